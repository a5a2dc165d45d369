"""An explicit SIMD vector type for numba kernels.

Kernels are staged: their Python runs once, at compile time, and each operation on a `Vector`, an `Index` or a `Memory`
appends one LLVM instruction. So Python loops unroll, Python numbers become constants, and `Code.loop` is a loop at run
time. The instructions are LLVM's portable ones, and the only liberty taken with arithmetic is the fused multiply-add.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)

# In doubles.
CACHE_LINE = 8


@dataclass(frozen=True)
class Index:
    """An integer known at run time."""

    builder: Any
    value: Any

    def __add__(self, other: Any) -> "Index":
        return Index(self.builder, self.builder.add(self.value, _integer(other)))

    def __sub__(self, other: Any) -> "Index":
        return Index(self.builder, self.builder.sub(self.value, _integer(other)))

    def __mul__(self, other: Any) -> "Index":
        return Index(self.builder, self.builder.mul(self.value, _integer(other)))

    def __floordiv__(self, other: int) -> "Index":
        return Index(self.builder, self.builder.udiv(self.value, _integer(other)))

    __radd__, __rmul__ = __add__, __mul__

    def memory(self, kind: Any = DOUBLE) -> "Memory":
        """The array at this address."""
        return Memory(self.builder, self.builder.inttoptr(self.value, kind.as_pointer()), kind)


@dataclass(frozen=True)
class Vector:
    """Doubles side by side. Python numbers mix in, and multiplying by 0 or 1 or adding 0 costs nothing."""

    builder: Any
    value: Any
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._binary("fadd", other)

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._binary("fsub", other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else self._binary("fmul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Vector":
        return Vector(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        name = f"llvm.fabs.v{self.width}f64"
        return Vector(self.builder, _intrinsic(self.builder, name, self.value.type, self.value))

    @property
    def width(self) -> int:
        return int(self.value.type.count)

    def shuffle(self, lanes: Sequence[int], other: "Vector | None" = None) -> "Vector":
        """Pick lanes. Those of `other` are numbered after this vector's."""
        mask = ir.Constant(ir.VectorType(INT32, len(lanes)), list(lanes))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, (other or self).value, mask))

    def maximum(self, other: Any) -> "Vector":
        """The larger value in each lane."""
        value = self._operand(other)
        larger = self.builder.fcmp_ordered(">", value, self.value)
        return Vector(self.builder, self.builder.select(larger, value, self.value))

    def _operand(self, other: Any) -> Any:
        return other.value if isinstance(other, Vector) else ir.Constant(self.value.type, [float(other)] * self.width)

    def _binary(self, name: str, other: Any) -> "Vector":
        return Vector(self.builder, getattr(self.builder, name)(self.value, self._operand(other), flags=["contract"]))


@dataclass(frozen=True)
class Memory:
    """An array of doubles or integers. `memory + n` starts `n` entries later."""

    builder: Any
    pointer: Any
    kind: Any = DOUBLE

    def __add__(self, offset: Any) -> "Memory":
        return Memory(self.builder, self.builder.gep(self.pointer, [_integer(offset)]), self.kind)

    def __getitem__(self, offset: Any) -> Index:
        value = self.builder.load((self + offset).pointer)
        return Index(self.builder, value if self.kind == INT64 else self.builder.sext(value, INT64))

    def as_doubles(self) -> "Memory":
        return Memory(self.builder, self.builder.bitcast(self.pointer, DOUBLE.as_pointer()))

    def load(self, width: int, count: Index | None = None) -> Vector:
        """The first `width` doubles. With a `count`, later ones are not touched and read as zero."""
        pointer, kind = self._as_vector(width), ir.VectorType(DOUBLE, width)
        if count is None:
            return Vector(self.builder, self.builder.load(pointer, align=8))
        arguments = pointer, INT32(8), self._mask(width, count), ir.Constant(kind, None)
        return Vector(self.builder, _intrinsic(self.builder, f"llvm.masked.load.v{width}f64.p0", kind, *arguments))

    def splat(self, width: int) -> Vector:
        """The first double in every lane."""
        return self.load(1).shuffle([0] * width)

    def store(self, value: Any, width: int, count: Index | None = None) -> None:
        """Write a vector or a number to the first `width` doubles, or to the first `count` of them."""
        kind = ir.VectorType(DOUBLE, width)
        value = value.value if isinstance(value, Vector) else ir.Constant(kind, [float(value)] * width)
        if count is None:
            self.builder.store(value, self._as_vector(width), align=8)
        else:
            arguments = value, self._as_vector(width), INT32(8), self._mask(width, count)
            _intrinsic(self.builder, f"llvm.masked.store.v{width}f64.p0", ir.VoidType(), *arguments)

    def prefetch(self) -> None:
        """Ask for this cache line early."""
        pointer = self.builder.bitcast(self.pointer, cgutils.voidptr_t)
        _intrinsic(self.builder, "llvm.prefetch.p0", ir.VoidType(), pointer, INT32(0), INT32(2), INT32(1))

    def _as_vector(self, width: int) -> Any:
        return self.builder.bitcast(self.pointer, ir.VectorType(DOUBLE, width).as_pointer())

    def _mask(self, width: int, count: Index) -> Any:
        lanes = ir.Constant(ir.VectorType(INT64, width), list(range(width)))
        first = self.builder.insert_element(lanes, count.value, INT32(0))
        limit = self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, width), None))
        return self.builder.icmp_signed("<", lanes, limit)


@dataclass(frozen=True)
class Registers:
    """An array of whole vectors, on the stack or in memory."""

    memory: Memory
    width: int

    def __getitem__(self, index: Any) -> Vector:
        return (self.memory + index * self.width).load(self.width)

    def __setitem__(self, index: Any, value: Any) -> None:
        (self.memory + index * self.width).store(value, self.width)

    def prefetch(self, index: Any) -> None:
        (self.memory + index * self.width).prefetch()


@dataclass(frozen=True)
class Code:
    """The body of the kernel being written, for a processor with `lanes` doubles in a vector."""

    builder: Any
    lanes: int

    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        """A loop at run time: the body of `for i in code.loop(...)` is staged once."""
        with cgutils.for_range_slice(self.builder, _integer(start), _integer(stop), INT64(step)) as (index, _):
            yield Index(self.builder, index)

    def repeat(self, count: int) -> Iterator[Any]:
        """A loop of known length, which disappears if that is 0 or 1."""
        return iter(range(count)) if count <= 1 else self.loop(0, count)

    @contextmanager
    def when(self, flag: Index, false: bool = False) -> Iterator[None]:
        """A block that runs if `flag` is not zero, or with `false` if it is."""
        with self.builder.if_then(self.builder.icmp_signed("==" if false else "!=", flag.value, INT64(0))):
            yield

    def registers(self, count: int, width: int | None = None) -> Registers:
        """Room on the stack for `count` vectors."""
        width = width or self.lanes
        with self.builder.goto_entry_block():
            room = self.builder.alloca(ir.ArrayType(ir.VectorType(DOUBLE, width), max(count, 1)))
        room.align = 64
        return Registers(Memory(self.builder, self.builder.bitcast(room, DOUBLE.as_pointer())), width)


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, Vector) and value == number


def _integer(value: Any) -> Any:
    return value.value if isinstance(value, Index) else INT64(int(value))


def _intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
