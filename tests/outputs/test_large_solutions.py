"""Solutions and tables that are written in several batches."""

import csv
import io
import json
import math

import numpy as np
import pytest

import minorant
from minorant.cli.summary import print_result
from minorant.named_values import NamedValues
from minorant.outputs.tables import csv_bytes
from minorant.result import Result, Status, Table, json_fields

COUNT = 10_000
NAMES = ['a "é",\\', "=1+1", *(f"x{j}" for j in range(COUNT - 2))]


def numbers_of_every_size():
    numbers = np.frombuffer(np.random.default_rng(0).bytes(8 * COUNT)).copy()
    numbers[np.isnan(numbers)] = 0
    numbers[:6] = -0.0, math.inf, math.nan, 5e-324, 1e16, 3.0
    return numbers


@pytest.mark.parametrize("count", [0, 2, 12, COUNT])
@pytest.mark.parametrize("as_json", [False, True])
def test_named_values_print_as_dictionaries_do(count, as_json):
    def printed(part):
        result, stream = Result(Status.OPTIMAL, solution={"a": part, "b": part}), io.StringIO()
        print_result(json_fields(result), as_json, stream)
        assert not as_json or json.loads(stream.getvalue()) == result.to_json()
        return json.loads(stream.getvalue()) if as_json else stream.getvalue()

    names, numbers = NAMES[:count], numbers_of_every_size()[:count]
    as_dictionary = dict(zip(names, numbers.tolist(), strict=True))
    assert printed(NamedValues(names, numbers)) == printed(as_dictionary)


def test_a_long_table_reads_back_exactly():
    numbers = numbers_of_every_size().tolist()
    blocks = [j % 7 or "linking" for j in range(COUNT)]
    table = Table(("name", "value", "block"), list(zip(NAMES, numbers, blocks, strict=True)))
    _, *rows = csv.reader(io.StringIO(csv_bytes(table).decode("utf-8-sig")))
    names, values, labels = map(list, zip(*rows, strict=True))
    assert names == [NAMES[0], "'=1+1", *NAMES[2:]]
    assert values[:3] == ["0.0", "", ""]
    assert all(float(a) == b for a, b in zip(values, numbers, strict=True) if math.isfinite(b))
    assert labels == list(map(str, blocks))


def test_python_callers_get_dictionaries(tmp_path):
    (tmp_path / "m.lp").write_text("min\n 2 x\nst\n need: x >= 3\nend\n")
    solution = minorant.solve_model(tmp_path / "m.lp").solution
    assert json.loads(json.dumps(solution))["values"] == {"x": 3}
    assert json.loads(json.dumps(solution))["duals"] == {"need": 2}
