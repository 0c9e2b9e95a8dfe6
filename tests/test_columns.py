import numpy as np
import pytest

from hpcfsi.columns import Columns


def test_values_are_broadcast_into_rows_and_complex_ones_become_pairs():
    table = Columns({"f": 50.0, "n": np.array([[1], [2]]), "a": [[1j, 2], [3, np.inf]], "bar": None, "name": "x"})
    assert (list(table), table.count) == (["f", "n", "a_re", "a_im", "bar", "name"], 4)
    assert table["a"].tolist() == [1j, 2, 3, np.inf]
    assert table.rows()[2] == {"f": 50.0, "n": 2, "a_re": 3.0, "a_im": 0.0, "bar": None, "name": "x"}
    assert (table | {"ok": table["n"] > 1}).take(slice(1, 3))["ok"].tolist() == [False, True]
    assert not Columns({"f": 50.0, "angle": []})


@pytest.mark.parametrize("most_rows", [1, 2, 3, 4, 100])
def test_pieces_give_all_rows_in_turn_with_blanks_for_what_one_lacks(most_rows):
    rows = [{"a": 1, "name": "x"}, {"a": 2, "b": 0.5}]
    table = Columns.joined([Columns.of_rows(rows), Columns(), Columns({"a": np.arange(3, 9).reshape(2, 3)})])
    pieces = list(table.pieces(most_rows))
    assert max(piece.count for piece in pieces) <= most_rows
    assert all(list(piece) == ["a", "name", "b"] for piece in pieces)
    found = Columns.joined(pieces)
    assert found["a"].tolist() == list(range(1, 9))
    assert found["name"].tolist() == ["x"] + [""] * 7
    assert [row["b"] for row in found.rows()] == [None, 0.5] + [None] * 6
