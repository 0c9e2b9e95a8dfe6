"""Values that vary in space and with frequency. A formula is parsed into NumPy calls: Python never runs its text."""

import ast
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from hpcfsi.case.spectra import Spectrum
from hpcfsi.errors import InputError

MAX_LENGTH = 10_000
MAX_DEPTH = 200

Function = Callable[[Any], Any]
Scalar = complex | str | Spectrum

VARIABLES = ("x", "y", "z", "f", "omega")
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
def parse(text: str, variables: tuple[str, ...] = VARIABLES) -> Function:
    """The formula as a function of an array (variable, ...). A ValueError says what is wrong with it."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula may have at most {MAX_LENGTH} characters, and this one has {len(text)}")
    try:
        return _compile(_tree(text), variables, 0)
    except (RecursionError, MemoryError):
        problem = "it is nested too deeply"
    except SyntaxError:
        problem = "it is not a number or a formula; write every product with *, as in 2*sin(pi*x), and no units"
    except (ValueError, OverflowError) as error:
        problem = str(error)
    raise ValueError(f'cannot read "{text if len(text) < 80 else text[:77] + "..."}": {problem}')


def _tree(text: str) -> ast.expr:
    source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    return ast.parse(re.sub(r"(?<=[\d.])i\b", "j", source), mode="eval").body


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
            return lambda x: x[axis]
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


def is_constant(value: Scalar | Sequence[Scalar]) -> bool:
    """Whether a value, or each in a list, is the same everywhere. It may still depend on the frequency."""
    if isinstance(value, str):
        return not re.search(r"\b[xyz]\b", value)
    return all(map(is_constant, value)) if isinstance(value, Sequence) else True


def holds_frequency(text: str) -> bool:
    return bool(re.search(r"\b(f|omega)\b", text))


def kinks(value: str | Spectrum, frequencies: np.ndarray) -> np.ndarray:
    """Where a value is not smooth, within a band of ascending frequencies.

    These are the rows of a table. For a formula they lie halfway between neighbours that take different branches.
    """
    if isinstance(value, Spectrum):
        rows = np.array(value.frequencies)
        return rows[(rows > frequencies[0]) & (rows < frequencies[-1])]
    changes = np.zeros(len(frequencies) - 1, bool)
    for node in ast.walk(_tree(value)):
        if branch := _branch(node):
            with np.errstate(all="ignore"):
                taken = _compile(branch, VARIABLES, 0)(_variables(np.zeros(0), frequencies)) + 0 * frequencies
            changes |= np.diff(taken) != 0
    return (frequencies[1:] + frequencies[:-1])[changes] / 2


def _branch(node: ast.AST) -> ast.expr | None:
    """For an operation with branches, a formula that is constant on each."""
    match node:
        case ast.Compare() | ast.Call(func=ast.Name(id="floor" | "ceil")):
            return node
        case ast.Call(func=ast.Name(id="abs" | "sign"), args=[argument]):
            return ast.Compare(argument, [ast.Lt()], [ast.Constant(0)])
        case ast.Call(func=ast.Name(id="min" | "max"), args=[first, second]):
            return ast.Compare(first, [ast.Lt()], [second])
    return None


def evaluate(value: Scalar | Sequence[Scalar], x: np.ndarray, frequency: float | None = None) -> np.ndarray:
    """A value (...) or a list of values (component, ...) at points x (axis, ...); real unless it needs to be complex.

    Local: an InputError is raised only on the ranks whose points give something that is not finite.
    """
    if frequency is None and (isinstance(value, Spectrum) or (isinstance(value, str) and holds_frequency(value))):
        raise ValueError("depends on the frequency, which has no meaning here. Give one number")
    if isinstance(value, str):
        return _evaluate_formula(value, x, frequency or 0.0)
    if isinstance(value, Sequence):
        return np.stack([evaluate(component, x, frequency) for component in value])
    return np.full(x.shape[1:], value.at(frequency or 0.0) if isinstance(value, Spectrum) else value * 1.0)


def _variables(x: np.ndarray, frequency: float | np.ndarray) -> tuple:
    return *x, *(0.0,) * (3 - len(x)), frequency, 2 * np.pi * frequency


def _evaluate_formula(text: str, x: np.ndarray, frequency: float) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            result = parse(text)(_variables(x, frequency)) + np.zeros(x.shape[1:])
    except TypeError:
        raise InputError(f'The formula "{text}" gives a complex number to a function of real ones.') from None
    finite = np.isfinite(result)
    if not finite.all():
        place = ", ".join(f"{coordinate:.6g}" for coordinate in x.reshape(len(x), -1)[:, np.argmin(finite)])
        where = f"{frequency:.9g} Hz" if is_constant(text) and holds_frequency(text) else f"({place})"
        raise InputError(
            f'The formula "{text}" has no finite value at {where}. '
            "Look for a division by zero, an overflow, or the root or logarithm of a negative number."
        )
    return np.asarray(result)
