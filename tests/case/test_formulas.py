import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfsi.case import formulas
from hpcfsi.errors import InputError

X = np.random.default_rng(0).uniform(0.1, 1, (2, 3, 4))
x, y = X


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2**-1", 0.5 - x**2),
        ("sin(pi*x) * exp(i*y)", np.sin(np.pi * x) * np.exp(1j * y)),
        ("1 + 2i - 3.5j + z", 1 - 1.5j + 0 * x),
        ("where(0.3 < x <= 0.6, 1, atan2(y, x))", np.where((x > 0.3) & (x <= 0.6), 1, np.arctan2(y, x))),
        ("(x > y) - (x < y)", np.sign(x - y)),
        (" max(x,\n y) / 1e3", np.maximum(x, y) / 1000),
    ],
)
def test_values(text, expected):
    result = formulas.evaluate(text, X)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(result, expected)


def test_a_vector_mixes_numbers_and_formulas():
    np.testing.assert_array_equal(formulas.evaluate((2.0, "y"), X), [2 + 0 * x, y])
    assert formulas.is_constant((2.0, "exp(i)"))
    assert not formulas.is_constant((2.0, "y"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('file')", "unknown"),
        ("x.real", "may hold only"),
        ("[x][0]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("'a' * 9", "may hold only"),
        ("sinn(x)", 'did you mean "sin"'),
        ("2x", "every product"),
        ("0,5*x", "decimal point"),
        ("sin(x, y)", "takes 1"),
        ("-" * 5000 + "x", "too deeply"),
        ("x+" * 9000 + "x", "at most 10000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_formula(text, message):
    with pytest.raises(ValueError, match=message):
        formulas.parse(text)


@pytest.mark.parametrize("text", ["1/(x - 0.5)", "sqrt(x - 1)", "9^9^9^9"])
def test_a_value_that_is_not_finite_is_placed(text):
    with pytest.raises(InputError, match=r"no finite value at \(0.5, 2\)"):
        formulas.evaluate(text, np.array([[0.5, 3], [2, 2]]))


@given(st.lists(st.sampled_from([*"xyi12.+-*/^(),<", "sin(", "min(", "floor(", "1e300"]), max_size=8).map("".join))
def test_any_text_is_refused_or_finite(text):
    try:
        result = formulas.evaluate(text, X)
    except (ValueError, InputError):
        return
    assert np.isfinite(result).all()
