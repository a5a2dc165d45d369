"""Derivatives and source terms, derived with sympy and handed on as formulas."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import sympy
from sympy import Expr
from sympy.printing import StrPrinter

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.studies.formulas import ARITHMETIC, LOGIC, Tree, parse

_LARGEST_WHOLE_EXPONENT = 64


class _Sign(sympy.Function):
    """sympy's own sign and abs are complex functions, whose derivatives hold deltas and real parts."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero

    def _sympystr(self, printer: StrPrinter) -> str:
        return f"sign({printer.doprint(self.args[0])})"


class _Abs(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        return _Sign(self.args[0])

    def _sympystr(self, printer: StrPrinter) -> str:
        return f"abs({printer.doprint(self.args[0])})"


class _Where(sympy.Function):
    """sympy's Piecewise solves and merges its conditions, which can take forever."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        test, first, second = self.args
        first, second = first.diff(symbol), second.diff(symbol)
        return first if first == second else _Where(test, first, second)

    def _sympystr(self, printer: StrPrinter) -> str:
        return f"where({', '.join(map(printer.doprint, self.args))})"


class _Test(sympy.Function):
    """A part of a condition. Its first argument names the operation."""

    def _sympystr(self, printer: StrPrinter) -> str:
        word, *sides = self.args
        texts = [f"({printer.doprint(side)})" for side in sides]
        return f" {word} ".join(texts) if texts[1:] else f"{word} {texts[0]}"


_OWN: dict[str, Callable[..., Expr]] = {
    **ARITHMETIC,
    **{word: partial(_Test, sympy.Symbol(word)) for word in LOGIC},
    "where": _Where,
    "abs": _Abs,
    "sign": _Sign,
    "min": lambda a, b: (a + b - _Abs(a - b)) / 2,
    "max": lambda a, b: (a + b + _Abs(a - b)) / 2,
}


def expression(tree: Tree) -> Expr:
    """The sympy form of a parsed formula. Its numbers stay floats, since exact powers can take forever."""
    if not isinstance(tree, tuple):
        return sympy.Symbol(tree) if isinstance(tree, str) else sympy.Float(tree, 17)
    arguments = [expression(part) for part in tree[1:]]
    if tree[0] == "^" and isinstance(power := tree[-1], float) and power.is_integer():
        arguments[1] = sympy.Integer(int(power)) if abs(power) <= _LARGEST_WHOLE_EXPONENT else arguments[1]
    try:
        result = (_OWN.get(tree[0]) or getattr(sympy, tree[0]))(*arguments)
    except ZeroDivisionError:
        result = sympy.zoo
    result = result.evalf(17) if result.is_number else result
    if result.has(sympy.I, sympy.zoo, sympy.nan) or any(abs(n) > 1e308 for n in result.atoms(sympy.Number)):
        raise GsbpError("A part of the formula has no finite real value. Check its powers and divisions.")
    return result


def derivative(u: Expr, variable: str) -> Expr:
    """`∂u/∂variable`."""
    return u.diff(sympy.Symbol(variable))


def formula(terms: Sequence[Expr], variables: Sequence[str]) -> str:
    """The text of a sum of expressions, or "0" if they cancel."""
    if _cancel(terms):
        return "0"
    text = sympy.sstr(sympy.Add(*terms), full_prec=False)
    try:
        parse(text, variables, limit=np.inf)
    except GsbpError as error:
        raise GsbpError(f"The derivative of the formula cannot be evaluated. {error}") from error
    return text


def _cancel(terms: Sequence[Expr]) -> bool:
    """Whether the sum vanishes as a rational function of its variables and its calls, taken as independent.

    It can miss a zero, which only costs time. Unlike `simplify`, it always ends quickly.
    """
    random = np.random.default_rng(0)
    samples: dict[Expr, Array] = {}

    def sample(part: Expr) -> Array | np.float64:
        if part.is_Number:
            return np.float64(part)
        if part.is_Add or part.is_Mul:
            return (np.sum if part.is_Add else np.prod)(np.broadcast_arrays(*map(sample, part.args)), axis=0)
        if part.is_Pow and part.exp.is_Integer:
            return sample(part.base) ** float(part.exp)
        if part not in samples:  # Calls span many magnitudes, so that no large term hides a small one.
            samples[part] = 10 ** random.uniform(-1 if part.is_Symbol else -20, 0, 512)
        return samples[part]

    with np.errstate(all="ignore"):
        values = [sample(term) for term in terms]
        return bool(np.all(np.abs(sum(values)) - 1e-13 * sum(map(np.abs, values)) <= 0))
