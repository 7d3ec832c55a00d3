"""Writing LLVM's textual IR.

A `Value` is one number, or, if it is `varying`, one in each lane. The text is already in SSA form and has no
fast-math flag, so LLVM runs no optimiser on it, and an expression gives the same bits wherever it is repeated.
"""

import operator
import struct
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

BOOL, INDEX, FLOAT, BITS = map(np.dtype, (bool, np.int64, np.float64, np.uint64))
_TYPES = {BOOL: "i1", FLOAT: "double", np.dtype(np.float32): "float"}
_TYPES |= {np.dtype(f"{kind}{size}"): f"i{8 * size}" for kind in "iu" for size in (1, 2, 4, 8)}
_FOLDED: dict[str, Any] = {"add": np.add, "sub": np.subtract, "mul": np.multiply}
_FOLDED |= {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
# LLVM's time grows faster than the length of the program.
_MOST_INSTRUCTIONS = 200_000


class UnsupportedError(Exception):
    """The task is left to XLA. The message is the reason that the user is given."""


def scalar_type(dtype: Any) -> str:
    if dtype not in _TYPES:
        raise UnsupportedError(f"it has values of type {dtype}")
    return _TYPES[dtype]


class Value:
    __slots__ = ("code", "constant", "dtype", "name", "type", "varying")

    def __init__(self, code: "Code", name: str, dtype: np.dtype, varying: bool, constant: Any = None) -> None:
        self.code, self.name, self.dtype, self.varying, self.constant = code, name, dtype, varying, constant
        self.type = code.type(dtype, varying)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until the program runs")

    def __add__(self, other: Any) -> "Value":
        return self.code.binary("add", self, other)

    def __sub__(self, other: Any) -> "Value":
        return self.code.binary("sub", self, other)

    def __rsub__(self, other: Any) -> "Value":
        return self.code.binary("sub", other, self)

    def __mul__(self, other: Any) -> "Value":
        return self.code.binary("mul", self, other)

    def __truediv__(self, other: Any) -> "Value":
        return self.code.binary("div", self, other)

    def __rtruediv__(self, other: Any) -> "Value":
        return self.code.binary("div", other, self)

    def __and__(self, other: Any) -> "Value":
        return self.code.binary("and", self, other)

    def __or__(self, other: Any) -> "Value":
        return self.code.binary("or", self, other)

    def __xor__(self, other: Any) -> "Value":
        return self.code.binary("xor", self, other)

    def __lshift__(self, other: Any) -> "Value":
        return self.code.binary("shl", self, other)

    def __rshift__(self, other: Any) -> "Value":
        return self.code.binary("ashr" if self.dtype.kind == "i" else "lshr", self, other)

    def __lt__(self, other: Any) -> "Value":
        return self.code.compare("lt", self, other)

    def __le__(self, other: Any) -> "Value":
        return self.code.compare("le", self, other)

    def __gt__(self, other: Any) -> "Value":
        return self.code.compare("gt", self, other)

    def __ge__(self, other: Any) -> "Value":
        return self.code.compare("ge", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def equals(self, other: Any) -> "Value":
        return self.code.compare("eq", self, other)

    def differs(self, other: Any) -> "Value":
        return self.code.compare("ne", self, other)

    def __invert__(self) -> "Value":
        return self ^ ~self.dtype.type(0)

    def __neg__(self) -> "Value":
        if self.dtype.kind != "f":
            return 0 - self
        if self.constant is not None:
            return self.code.constant(-self.constant, self.dtype)
        return self.code.pure(f"fneg {self}", self.dtype, self.varying)

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self) if self.dtype.kind == "f" else (self < 0).select(-self, self)

    def select(self, if_true: Any, if_false: Any) -> "Value":
        code = self.code
        if_true, if_false = code.matched(if_true, if_false, widen=False)
        if self.constant is not None or if_true is if_false:
            return if_true if self.constant else if_false
        varying = self.varying or if_true.varying or if_false.varying
        if_true, if_false, test = (code.widened(value, varying) for value in (if_true, if_false, self))
        return code.pure(f"select {test}, {if_true}, {if_false}", if_true.dtype, varying)

    def cast(self, how: str, dtype: Any) -> "Value":
        dtype = np.dtype(dtype)
        if how == "bitcast" and self.constant is not None:
            return self.code.constant(self.constant.view(dtype), dtype)
        if scalar_type(dtype) == scalar_type(self.dtype):
            return Value(self.code, self.name, dtype, self.varying)
        return self.code.pure(f"{how} {self} to {self.code.type(dtype, self.varying)}", dtype, self.varying)

    def view(self, dtype: Any) -> "Value":
        return self.cast("bitcast", dtype)


class Code:
    """One function's instructions. What has been computed in an enclosing block is not computed again."""

    def __init__(self, lanes: int, *, has_fma: bool) -> None:
        self.lanes, self.has_fma = lanes, has_fma
        self.lines: list[str] = []
        self.preamble: dict[str, None] = {}
        self.library_calls: dict[str, int] = {}
        self.known: dict[Hashable, Any] = {}
        self._constants: dict[Hashable, Value] = {}
        self._count, self._block = 0, "entry"
        self.lane_numbers = Value(self, f"<{', '.join(f'i64 {lane}' for lane in range(lanes))}>", INDEX, True)

    def type(self, dtype: np.dtype, varying: bool) -> str:
        return f"<{self.lanes} x {scalar_type(dtype)}>" if varying else scalar_type(dtype)

    def fresh(self, prefix: str) -> str:
        self._count += 1
        if self._count > _MOST_INSTRUCTIONS:
            raise UnsupportedError("its program is too long")
        return f"{prefix}{self._count}"

    def emit(self, text: str) -> str:
        name = self.fresh("%v")
        self.lines.append(f"{name} = {text}")
        return name

    def pure(self, text: str, dtype: np.dtype, varying: bool) -> Value:
        key = text, dtype
        if key not in self.known:
            self.known[key] = Value(self, self.emit(text), dtype, varying)
        return self.known[key]

    def constant(self, number: Any, dtype: Any) -> Value:
        number = np.dtype(dtype).type(number)
        key = number.dtype, number.tobytes()
        if key not in self._constants:
            signed = number.view(f"i{number.itemsize}")
            text = f"0x{struct.pack('>d', number).hex()}" if number.dtype.kind == "f" else str(signed)
            self._constants[key] = Value(self, text, number.dtype, False, number)
        return self._constants[key]

    def widened(self, value: Value, varying: bool = True) -> Value:
        if value.varying or not varying:
            return value
        if value.constant is not None:
            return Value(self, f"<{', '.join([str(value)] * self.lanes)}>", value.dtype, True)
        wide = self.type(value.dtype, True)
        first = self.pure(f"insertelement {wide} poison, {value}, i32 0", value.dtype, True)
        return self.pure(
            f"shufflevector {first}, {wide} poison, <{self.lanes} x i32> zeroinitializer", value.dtype, True
        )

    def matched(self, *operands: Any, widen: bool = True) -> list[Value]:
        """Python's numbers take the type of the values beside them."""
        dtype = next((operand.dtype for operand in operands if isinstance(operand, Value)), FLOAT)
        values = [operand if isinstance(operand, Value) else self.constant(operand, dtype) for operand in operands]
        if widen and any(value.varying for value in values):
            return [self.widened(value) for value in values]
        return values

    def binary(self, name: str, left: Any, right: Any) -> Value:
        """Division is of floats. A shift must be by less than the width."""
        left, right = self.matched(left, right, widen=False)
        if name in _FOLDED and left.constant is not None and right.constant is not None:
            with np.errstate(all="ignore"):
                return self.constant(_FOLDED[name](left.constant, right.constant), left.dtype)
        if name in ("add", "mul", "and", "or") and left.constant is not None:
            left, right = right, left
        if right.constant is not None:
            if left.dtype == BOOL and name in ("and", "or"):
                return left if right.constant == (name == "and") else right
            if right.constant == 1 and name in ("mul", "div"):
                return left
            if right.constant == 0 and name in ("add", "sub") and left.dtype.kind != "f":
                return left
            if right.constant == -1 and name == "mul":
                return -left
        left, right = self.matched(left, right)
        return self.pure(f"{'f' * (left.dtype.kind == 'f')}{name} {left}, {right.name}", left.dtype, left.varying)

    def compare(self, relation: str, left: Any, right: Any) -> Value:
        left, right = self.matched(left, right)
        if left.constant is not None and right.constant is not None:
            return self.constant(getattr(operator, relation)(left.constant, right.constant), BOOL)
        if left.dtype.kind == "f":
            test = f"fcmp {'u' if relation == 'ne' else 'o'}{relation}"
        else:
            test = f"icmp {'' if relation in ('eq', 'ne') else 's' if left.dtype.kind == 'i' else 'u'}{relation}"
        return self.pure(f"{test} {left}, {right.name}", BOOL, left.varying)

    def multiply_add(self, left: Any, right: Any, addend: Any) -> Value:
        """With one rounding where the processor can."""
        left, right, addend = self.matched(left, right, addend, widen=False)
        trivial = any(factor.constant is not None and abs(factor.constant) == 1 for factor in (left, right))
        if trivial or not self.has_fma or left.dtype.kind != "f":
            return left * right + addend
        return self.intrinsic("fma", left, right, addend)

    def intrinsic(self, name: str, *operands: Any) -> Value:
        """Only for what is an instruction. LLVM must not call a library by itself, as nothing is linked."""
        if name in ("floor", "ceil", "rint") and not self.has_fma:
            return self.library(name, *operands)
        values = self.matched(*operands)
        first = values[0]
        function = f"@llvm.{name}.{f'v{self.lanes}' * first.varying}f{8 * first.dtype.itemsize}"
        self.preamble[f"declare {first.type} {function}({', '.join(value.type for value in values)})"] = None
        return self._call(function, values)

    def library(self, name: str, *operands: Any) -> Value:
        """A function of C's mathematical library, called for each lane in turn through the table `%library`."""
        values, kind = self.matched(*operands), scalar_type(operands[0].dtype)
        pointer = self.pointer("%library", self.library_calls.setdefault(name, len(self.library_calls)))
        function = self.emit(f"bitcast i8* {pointer} to {kind} ({', '.join([kind] * len(values))})*")
        if not values[0].varying:
            return self._call(function, values)
        return self.joined([self._call(function, [self.lane(x, lane) for x in values]) for lane in range(self.lanes)])

    def _call(self, function: str, values: Sequence[Value]) -> Value:
        first = values[0]
        return self.pure(f"call {first.type} {function}({', '.join(map(str, values))})", first.dtype, first.varying)

    def lane(self, value: Value, lane: int) -> Value:
        return self.pure(f"extractelement {value}, i32 {lane}", value.dtype, False) if value.varying else value

    def joined(self, values: Sequence[Value]) -> Value:
        result = Value(self, "poison", values[0].dtype, True)
        for lane, value in enumerate(values):
            result = self.pure(f"insertelement {result}, {value}, i32 {lane}", value.dtype, True)
        return result

    def shuffled(self, first: Value, second: Value, lanes: Sequence[int]) -> Value:
        order = f"<{self.lanes} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return self.pure(f"shufflevector {first}, {second}, {order}", first.dtype, True)

    def pointer(self, table: str, number: int) -> str:
        # Pointers are written with types, which old versions of LLVM need and new ones accept.
        return self.emit(f"load i8*, i8** {self.emit(f'getelementptr i8*, i8** {table}, i64 {number}')}")

    def moved(self, pointer: str, by: "int | Value") -> str:
        return self.emit(f"getelementptr i8, i8* {pointer}, i64 {by if isinstance(by, int) else by.name}")

    def address(self, pointer: str, place: Value, dtype: np.dtype, wide: bool) -> str:
        return self.emit(f"bitcast i8* {self.moved(pointer, place * dtype.itemsize)} to {self.type(dtype, wide)}*")

    def load(self, address: str, dtype: np.dtype, wide: bool) -> Value:
        held = self.type(dtype, wide)
        return Value(self, self.emit(f"load {held}, {held}* {address}, align {dtype.itemsize}"), dtype, wide)

    def store(self, address: str, value: Value) -> None:
        self.lines.append(f"store {value}, {value.type}* {address}, align {value.dtype.itemsize}")

    def prefetch(self, pointer: str) -> None:
        """Start to bring a line into the second-level cache. Any address is harmless."""
        self.preamble["declare void @llvm.prefetch.p0i8(i8*, i32, i32, i32)"] = None
        self.lines.append(f"call void @llvm.prefetch.p0i8(i8* {pointer}, i32 0, i32 2, i32 1)")

    def any(self, mask: Value) -> Value:
        if not mask.varying:
            return mask
        packed = self.emit(f"bitcast {mask} to i{self.lanes}")
        return self.pure(f"icmp ne i{self.lanes} {packed}, 0", BOOL, False)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Forget what a block computed, since the code after it may run without it."""
        size = len(self.known)
        yield
        while len(self.known) > size:
            self.known.popitem()

    def _enter(self, block: str, jump: str | None = None) -> str:
        """End the current block, and give its name."""
        self.lines += [jump or f"br label %{block}", f"{block}:"]
        before, self._block = self._block, block
        return before

    def _merges(self, like: Sequence[Value]) -> tuple[list[Value], Callable[..., None]]:
        """Values at the head of a block, and a function that later says where each comes from."""
        place, merged = len(self.lines), [Value(self, self.fresh("%v"), x.dtype, x.varying) for x in like]
        self.lines.append("")

        def connect(*arrivals: tuple[str, Sequence[Value]]) -> None:
            self.lines[place] = "\n".join(
                f"{value.name} = phi {value.type} " + ", ".join(f"[{xs[k].name}, %{block}]" for block, xs in arrivals)
                for k, value in enumerate(merged)
            )

        return merged, connect

    def _as_wide(self, values: Sequence[Value], like: Sequence[Value]) -> list[Value]:
        return [self.widened(value, model.varying) for value, model in zip(values, like, strict=True)]

    def repeat(
        self,
        test: Callable[[list[Value]], Value],
        step: Callable[[list[Value], Value], Sequence[Value]],
        state: Sequence[Value],
    ) -> list[Value]:
        """While `test` holds in any lane, `step(state, mask)`. The state must start as wide as it will become."""
        head, body, end = (self.fresh("b") for _ in range(3))
        before = self._enter(head)
        current, connect = self._merges(state)
        with self.scope():
            mask = test(current)
            self._enter(body, f"br {self.any(mask)}, label %{body}, label %{end}")
            following = self._as_wide(step(current, mask), state)
            connect((before, state), (self._enter(end, f"br label %{head}"), following))
        return current

    def count(
        self,
        end: Any,
        step: Callable[[Value, list[Value]], Sequence[Value] | None],
        state: Sequence[Value] = (),
        by: int = 1,
    ) -> list[Value]:
        """`step(i, state)` for i from 0 while it is below `end`, and at least once."""
        body, after, first = self.fresh("b"), self.fresh("b"), [self.constant(0, INDEX), *state]
        before = self._enter(body)
        (counter, *current), connect = self._merges(first)
        with self.scope():
            following = [*self._as_wide(step(counter, current) or (), state), counter + by]
            last = self._enter(after, f"br {following[-1] < end}, label %{body}, label %{after}")
            connect((before, first), (last, [following[-1], *following[:-1]]))
        return following[:-1]

    def when(self, mask: Value, compute: Callable[[], Sequence[Value]], otherwise: Sequence[Value]) -> list[Value]:
        """`compute()` in the lanes of `mask`, and skipped if there are none. `otherwise` must be as wide."""
        if mask.constant is not None:
            return self._as_wide(compute(), otherwise) if mask.constant else list(otherwise)
        body, after, otherwise = self.fresh("b"), self.fresh("b"), [self.widened(x, mask.varying) for x in otherwise]
        before = self._enter(body, f"br {self.any(mask)}, label %{body}, label %{after}")
        with self.scope():
            pairs = zip(compute(), otherwise, strict=True)
            found = self._as_wide([mask.select(new, old) if mask.varying else new for new, old in pairs], otherwise)
            last = self._enter(after)
        merged, connect = self._merges(otherwise)
        connect((before, otherwise), (last, found))
        return merged
