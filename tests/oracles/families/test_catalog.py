from importlib import import_module

import pytest

from minorant_oracles.families.catalog import FAMILIES


@pytest.mark.parametrize("kind", FAMILIES)
def test_each_entry_leads_to_the_family_of_its_kind(kind):
    module, name = FAMILIES[kind].split(":")
    assert getattr(import_module(module, "minorant_oracles.families"), name).kind == kind
