import sys

import pytest

from minorant_oracles.errors import InputError
from minorant_oracles.worker.loader import load_oracle

PLANT = """
size = 3
def cost(query): return "cost"
class Unit:
    def __call__(self, query): return "unit"
    def fuel(self, query): return "fuel"
class Needy:
    def __init__(self, data): pass
unit = Unit()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "team").mkdir()
    for name, text in {
        "my_plant.py": PLANT,
        "team/my_valley.py": PLANT,
        "my_typo.py": "\ndef cost(:\n",
        "my_needs.py": "\n\nimport a_package_nobody_has\n",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [
        name for name in sys.modules if name.startswith(("my_", "team.")) or name == "team"
    ]:
        del sys.modules[name]


@pytest.mark.parametrize(
    "reference",
    [
        "my_plant:cost",
        "my_plant:Unit",
        "my_plant:unit.fuel",
        "team.my_valley:cost",
        "team/my_valley.py:cost",
    ],
)
def test_functions_classes_and_methods_are_found_in_the_current_folder(reference):
    assert load_oracle(reference)(None) == reference[-4:].lower()


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("my_plant", "expected MODULE:OBJECT"),
        ("my_nothing:cost", "no module my_nothing"),
        ("my_nothing.py:cost", "no such file"),
        (".my_plant:cost", "raised TypeError"),
        ("my_plant:costs", "did you mean cost"),
        ("my_plant:size", "cannot be called"),
        ("my_plant:Needy", "making one failed"),
        ("my_typo:cost", "my_typo.py, line 2"),
        ("my_needs:cost", "my_needs.py, line 3: .*a_package_nobody_has"),
    ],
)
def test_a_mistake_is_named(reference, cause):
    with pytest.raises(InputError, match=cause):
        load_oracle(reference)
