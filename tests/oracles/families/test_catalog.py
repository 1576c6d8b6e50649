from pkgutil import resolve_name

import pytest

from minorant_oracles.families.catalog import FAMILIES


@pytest.mark.parametrize("kind", FAMILIES)
def test_each_entry_leads_to_the_family_of_its_kind(kind):
    assert resolve_name("minorant_oracles.families" + FAMILIES[kind]).kind == kind
