"""Values that vary in space. A formula is parsed into a tree of NumPy calls, and Python never runs its text."""

import ast
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from hpcfsi.errors import InputError

MAX_LENGTH = 10_000
MAX_DEPTH = 200

Function = Callable[[np.ndarray], Any]

AXES = ("x", "y", "z")
CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j, "j": 1j}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")},
    **{name: getattr(np, name) for name in ("log", "log10", "abs", "sign", "floor", "ceil", "real", "imag", "conj")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2, "hypot": np.hypot},
    **{"min": np.minimum, "max": np.maximum, "where": np.where},
}
_ARGUMENTS = {"atan2": 2, "hypot": 2, "min": 2, "max": 2, "where": 3}
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power},
    **{ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}


@lru_cache(maxsize=1024)
def parse(text: str, variables: tuple[str, ...] = AXES) -> Function:
    """The formula as a function of an array (variable, ...). A ValueError says what is wrong with it."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula may have at most {MAX_LENGTH} characters, and this one has {len(text)}")
    source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    source = re.sub(r"(?<=[\d.])i\b", "j", source)
    try:
        return _compile(ast.parse(source, mode="eval").body, variables, 0)
    except (RecursionError, MemoryError):
        problem = "it is nested too deeply"
    except SyntaxError:
        problem = "it is not a number or a formula; write every product with *, as in 2*sin(pi*x), and no units"
    except (ValueError, OverflowError) as error:
        problem = str(error)
    raise ValueError(f'cannot read "{text if len(text) < 80 else text[:77] + "..."}": {problem}')


def _compile(node: ast.expr, variables: tuple[str, ...], depth: int) -> Function:
    def call(function: Callable[..., Any], *operands: ast.expr) -> Function:
        parts = [_compile(operand, variables, depth + 1) for operand in operands]
        return lambda x: function(*(part(x) for part in parts)) * 1.0  # a comparison counts as 0 or 1

    if depth > MAX_DEPTH:
        raise RecursionError
    match node:
        case ast.Constant(value=int() | float() | complex() as number) if not isinstance(number, bool):
            constant = number * 1.0  # integers could grow without bound
            return lambda x: constant
        case ast.Name(id=name) if name in variables:
            axis = variables.index(name)
            return lambda x: x[axis] if axis < len(x) else 0.0
        case ast.Name(id=name) if name in CONSTANTS:
            return lambda x: CONSTANTS[name]
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], operand)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], left, right)
        case ast.Compare(left=left, ops=[operator], comparators=[right]) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], left, right)
        case ast.Compare(left=left, ops=[first, second], comparators=[middle, right]):
            return call(np.multiply, ast.Compare(left, [first], [middle]), ast.Compare(middle, [second], [right]))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            if len(arguments) != _ARGUMENTS.get(name, 1):
                raise ValueError(f"{name} takes {_ARGUMENTS.get(name, 1)} argument(s), not {len(arguments)}")
            return call(FUNCTIONS[name], *arguments)
        case ast.Name(id=name) | ast.Call(func=ast.Name(id=name)):
            raise ValueError(_misused(name, variables))
        case ast.Tuple():
            raise ValueError("use a decimal point, not a comma; write a vector as a list with an entry for each axis")
    raise ValueError(f"a formula may hold only numbers, {', '.join(variables)}, + - * / ^, comparisons and functions")


def _misused(name: str, variables: tuple[str, ...]) -> str:
    known = [*variables, *CONSTANTS, *FUNCTIONS]
    if name in known:
        return f"write {name}(...)" if name in FUNCTIONS else f"{name} is no function; write {name}*(...)"
    nearest = get_close_matches(name.lower(), known, 1)
    return f'"{name}" is unknown; ' + (f'did you mean "{nearest[0]}"?' if nearest else f"use {', '.join(known)}")


def is_constant(value: float | str | Sequence[float | str]) -> bool:
    """Whether a value, or each in a list, is the same everywhere."""
    if isinstance(value, str):
        return not re.search(r"\b[xyz]\b", value)
    return all(map(is_constant, value)) if isinstance(value, Sequence) else True


def evaluate(value: complex | str | Sequence[complex | str], x: np.ndarray, frequency: float = 0.0) -> np.ndarray:
    """A value (...) or a list of values (component, ...) at points x (axis, ...); real unless it needs to be complex.

    Local: an InputError is raised only on the ranks whose points give something that is not finite.
    """
    if isinstance(value, str):
        return _evaluate_formula(value, x)
    if isinstance(value, Sequence):
        return np.stack([evaluate(component, x, frequency) for component in value])
    return np.full(x.shape[1:], value * 1.0)


def _evaluate_formula(text: str, x: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            result = parse(text)(x) + np.zeros(x.shape[1:])
    except TypeError:
        raise InputError(f'The formula "{text}" gives a complex number to a function of real ones.') from None
    finite = np.isfinite(result)
    if not finite.all():
        place = ", ".join(f"{coordinate:.6g}" for coordinate in x.reshape(len(x), -1)[:, np.argmin(finite)])
        raise InputError(
            f'The formula "{text}" has no finite value at ({place}). '
            "Look for a division by zero, an overflow, or the root or logarithm of a negative number."
        )
    return np.asarray(result)
