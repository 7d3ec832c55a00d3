"""JAX's elementwise primitives, on one element. Where LLVM leaves a case undefined, these do as XLA does."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from alt_jax.runtime.native import functions, gamma
from alt_jax.runtime.native.ir import BOOL, FLOAT, UnsupportedError, Value

Rule = Callable[..., Value]
"""Takes the operands, and the primitive's parameters by name."""


def convert(x: Value, dtype: Any) -> Value:
    dtype, kinds = np.dtype(dtype), x.dtype.kind + np.dtype(dtype).kind
    if dtype == x.dtype:
        return x
    if x.constant is not None and kinds not in ("fi", "fu"):
        with np.errstate(all="ignore"):
            return x.code.constant(x.constant.astype(dtype), dtype)
    if dtype == BOOL:
        return x.differs(0)
    if x.dtype == BOOL:
        return x.select(x.code.constant(1, dtype), 0)
    wider = dtype.itemsize > x.dtype.itemsize
    if kinds in ("fi", "fu"):
        limits = np.iinfo(dtype)
        inside = x.equals(x).select(x.cast("fptosi" if kinds == "fi" else "fptoui", dtype), 0)
        return (x >= limits.max + 1.0).select(limits.max, (x <= limits.min).select(limits.min, inside))
    how = {"ff": "fpext" if wider else "fptrunc", "if": "sitofp", "uf": "uitofp"}.get(kinds)
    return x.cast(how or ("trunc" if not wider else "sext" if x.dtype.kind == "i" else "zext"), dtype)


def _bit_type(x: Value) -> np.dtype:
    return np.dtype(f"u{x.dtype.itemsize}")


def _extreme(x: Value, y: Value, first_wins: Value, tie: Callable[[Value, Value], Value]) -> Value:
    if x.dtype.kind != "f":
        return first_wins.select(x, y)
    result = (first_wins | x.differs(x)).select(x, y)
    if any(value.constant is not None and value.constant != 0 for value in (x, y)):
        return result
    # Zeros of different signs are equal, and their bits decide.
    return x.equals(y).select(tie(x.view(_bit_type(x)), y.view(_bit_type(y))).view(x.dtype), result)


def maximum(x: Value, y: Value) -> Value:
    return _extreme(x, y, x > y, operator.and_)


def minimum(x: Value, y: Value) -> Value:
    return _extreme(x, y, x < y, operator.or_)


def _whole_division(name: str, x: Value, y: Value, by_zero: Any) -> Value:
    """The processor would trap on a divisor of 0, and on the least number over −1."""
    traps = y.equals(0)
    if x.dtype.kind == "i":
        traps |= x.equals(np.iinfo(x.dtype).min) & y.equals(-1)
    result = x.code.binary(("s" if x.dtype.kind == "i" else "u") + name, x, traps.select(1, y))
    return y.equals(0).select(by_zero, result)


def divide(x: Value, y: Value) -> Value:
    return x / y if x.dtype.kind == "f" else _whole_division("div", x, y, ~x.dtype.type(0))


def remainder(x: Value, y: Value) -> Value:
    return _library("fmod")(x, y) if x.dtype.kind == "f" else _whole_division("rem", x, y, x)


def _shift(name: str) -> Rule:
    def rule(x: Value, by: Value) -> Value:
        width = 8 * x.dtype.itemsize
        inside = by.view(_bit_type(by)) < width
        shifted = x.code.binary(name, x, inside.select(by, width - 1))
        return shifted if name == "ashr" else inside.select(shifted, 0)

    return rule


def _integer_power(x: Value, y: int) -> Value:
    if y <= 1:
        return x if y == 1 else 1.0 / _integer_power(x, -y) if y else x.code.constant(1, x.dtype)
    half = _integer_power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _fused(x: Value, y: Value, z: Value) -> Value:
    if not x.code.has_fma and x.dtype != FLOAT:
        raise UnsupportedError("it needs a fused multiply-add, which this processor lacks")
    return x.code.multiply_add(x, y, z) if x.code.has_fma else x.code.library("fma", x, y, z)


def _next_after(x: Value, y: Value) -> Value:
    return x.code.library("nextafter" if x.dtype == FLOAT else "nextafterf", x, y)


def _round_away(x: Value) -> Value:
    whole = x.code.intrinsic("floor", abs(x))
    return functions.with_sign((abs(x) - whole >= 0.5).select(whole + 1.0, whole), x)


def _sign(x: Value) -> Value:
    positive = (x > 0).select(1, x)
    return positive if x.dtype.kind == "u" else (x < 0).select(-1, positive)


def _select(which: Value, *cases: Value) -> Value:
    if which.dtype == BOOL:
        return which.select(cases[-1], cases[0])
    result = cases[0]
    for number, case in enumerate(cases[1:], 1):
        result = (which >= number).select(case, result)
    return result


def _bitcast(x: Value, new_dtype: Any) -> Value:
    if np.dtype(new_dtype).itemsize != x.dtype.itemsize or BOOL in (x.dtype, new_dtype):
        raise UnsupportedError("it reads the bits of a number as a type of another width")
    return x.view(new_dtype)


def _in_total_order(relation: Callable[[Value, Value], Value]) -> Rule:
    def key(x: Value) -> Value:
        if x.dtype.kind != "f":
            return x
        bits = x.view(f"i{x.dtype.itemsize}")
        return (bits < 0).select(bits ^ np.iinfo(bits.dtype).max, bits)

    return lambda x, y: relation(key(x), key(y))


def _in_float64(function: Rule) -> Rule:
    return lambda *values, **_: convert(function(*(convert(x, FLOAT) for x in values)), values[0].dtype)


def _library(name: str) -> Rule:
    return _in_float64(lambda *values: values[0].code.library(name, *values))


def _intrinsic(name: str) -> Rule:
    return _in_float64(lambda x: x.code.intrinsic(name, x))


def _plain(function: Rule) -> Rule:
    """For a primitive whose parameters do not change its value. A change of type is refused by the caller."""
    return lambda *values, **_: function(*values)


_ARITHMETIC: dict[str, Rule] = {
    name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "xor", "lt", "le", "gt", "ge")
} | {
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "eq": Value.equals,
    "ne": Value.differs,
    "eq_to": _in_total_order(Value.equals),
    "lt_to": _in_total_order(operator.lt),
    "le_to": _in_total_order(operator.le),
    "div": divide,
    "rem": remainder,
    "max": maximum,
    "min": minimum,
    "clamp": lambda low, x, high: minimum(maximum(x, low), high),
    "sign": _sign,
    "nextafter": _next_after,
    "square": lambda x: x * x,
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "is_finite": lambda x: abs(x) < math.inf,
    "select_n": _select,
    "shift_left": _shift("shl"),
    "shift_right_logical": _shift("lshr"),
    "shift_right_arithmetic": _shift("ashr"),
    "multiply_add": lambda x, y, z: x.code.multiply_add(x, y, z),
    "fmuladd": lambda x, y, z: x.code.multiply_add(x, y, z),
    "fma": _fused,
    "polynomial": lambda x, *terms: functions.horner(terms, x),
    "multiply_subtract": lambda x, y, z: x.code.multiply_add(x, y, -z),
    "subtract_product": lambda x, y, z: x.code.multiply_add(-x, y, z),
}

_FUNCTIONS: dict[str, Rule] = {
    name: getattr(functions, name)
    for name in (
        "exp",
        "expm1",
        "log",
        "log1p",
        "erf",
        "erfc",
        "erf_inv",
        "logistic",
        "tanh",
        "sinpi",
        "cospi",
        "tanpi",
    )
} | {
    "pow": functions.power,
    "lgamma": gamma.lgamma,
    "digamma": lambda x: gamma.polygamma(x.code.constant(0, FLOAT), x),
    "polygamma": gamma.polygamma,
    "sqrt": lambda x: x.code.intrinsic("sqrt", x),
    "rsqrt": lambda x: 1.0 / x.code.intrinsic("sqrt", x),
}

_LIBRARY = "sin cos tan asin acos atan atan2 sinh cosh asinh acosh atanh cbrt exp2 log2"

COSTLY: dict[str, Rule] = {name: _in_float64(rule) for name, rule in _FUNCTIONS.items()}
COSTLY |= {name: _library(name) for name in _LIBRARY.split()}

RULES: dict[str, Rule] = COSTLY | {name: _plain(rule) for name, rule in _ARITHMETIC.items()}
RULES |= {
    "floor": _intrinsic("floor"),
    "ceil": _intrinsic("ceil"),
    "round": lambda x, rounding_method: (_intrinsic("rint") if rounding_method else _in_float64(_round_away))(x),
    "integer_pow": _integer_power,
    "convert_element_type": lambda x, new_dtype, **_: convert(x, new_dtype),
    "bitcast_convert_type": _bitcast,
}
