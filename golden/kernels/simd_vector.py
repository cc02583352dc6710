"""A Numba type for 64 integers side by side, one for each shot in flight.

Numba's loop vectoriser cannot look up tables or keep values in registers across edges, so these
intrinsics emit LLVM vectors directly. LLVM lowers them to whatever the CPU has. Operators take a
scalar on the right, and comparisons give a uint64 with one bit per column.

Without AVX-512, LLVM takes a comparison apart column by column if it is carried across a branch or
into a loop. Pass such a mask through `opaque`, or keep it in memory as a row of 0 and -1.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

COLUMNS = 64
SHUFFLE_ENTRIES = 16
"""A uint8 table of exactly this length is looked up with a byte shuffle."""

_INDEX = ir.IntType(32)
_FLAGS = ir.VectorType(ir.IntType(1), COLUMNS)
_SHUFFLES = (
    ("+avx512bw", "llvm.x86.avx512.pshuf.b.512", 64),
    ("+avx2", "llvm.x86.avx2.pshuf.b", 32),
    ("+ssse3", "llvm.x86.ssse3.pshuf.b.128", 16),
)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"Vector(int{bits})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _vector(kind.bits))


def _vector(bits: int, count: int = COLUMNS) -> Any:
    return ir.VectorType(ir.IntType(bits), count)


def _resize(builder: Any, value: Any, target: Any) -> Any:
    have, want = (getattr(kind, "element", kind).width for kind in (value.type, target))
    if have == want:
        return value
    return builder.sext(value, target) if have < want else builder.trunc(value, target)


def _pick(builder: Any, first: Any, second: Any, indices: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_vector(32, len(indices)), indices))


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    """`value` as a vector of the given type: resized, or copied to every column if a scalar."""
    if isinstance(value.type, ir.VectorType):
        return _resize(builder, value, vector)
    empty = ir.Constant(vector, None)
    one = builder.insert_element(empty, _resize(builder, value, vector.element), _INDEX(0))
    return _pick(builder, one, empty, [0] * COLUMNS)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _llvm(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: _call(builder, f"llvm.{name}.v{COLUMNS}{a.type.element}", a, b)


def _compare(relation: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.bitcast(
        builder.icmp_signed(relation, a, b), ir.IntType(COLUMNS)
    )


def _define(function: Any, emit: Callable[[Any, Any, Any], Any], result: Any = None) -> None:
    @type_callable(function)  # type: ignore[untyped-decorator]
    def typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            fits = isinstance(a, Vector) and (b == a or isinstance(b, types.Integer))
            return (result or a) if fits else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        return emit(builder, a, _spread(builder, b, a.type))

    lower_builtin(function, Vector, Vector)(lower)
    lower_builtin(function, Vector, types.Integer)(lower)


def _compiled_only(name: str) -> Any:
    def function(a: Any, b: Any) -> Any:
        raise NotImplementedError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    return function


least = _compiled_only("least")
greatest = _compiled_only("greatest")
saturating_add = _compiled_only("saturating_add")

_define(least, _llvm("smin"))
_define(greatest, _llvm("smax"))
_define(saturating_add, _llvm("sadd.sat"))
_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(operator.lt, _compare("<"), types.uint64)
_define(operator.le, _compare("<="), types.uint64)
_define(operator.eq, _compare("=="), types.uint64)


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    row = builder.zext(row, ir.IntType(64)) if row.type.width < 64 else row
    first = builder.gep(data, [builder.mul(row, row.type(COLUMNS))])
    return builder.bitcast(first, _vector(kind.dtype.bitwidth).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a C-ordered array with COLUMNS columns."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, array, *arguments), align=1)

    return Vector(array.dtype.bitwidth)(array, row), lower


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _row(context, builder, array, *arguments[:2])
        vector = _spread(builder, arguments[2], _vector(array.dtype.bitwidth))
        builder.store(vector, pointer, align=1)

    return types.void(array, row, value), lower


@intrinsic  # type: ignore[untyped-decorator]
def like(typing: Any, array: Any, value: Any) -> Any:
    """A vector, or a scalar for every column, in the integer type of an array."""
    bits = array.dtype.bitwidth

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[1], _vector(bits))

    return Vector(bits)(array, value), lower


@intrinsic  # type: ignore[untyped-decorator]
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen`, which may be a scalar, in the columns whose bit of `mask` is set."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, first, second = arguments
        first = _spread(builder, first, second.type)
        return builder.select(builder.bitcast(bits, _FLAGS), first, second)

    return otherwise(types.uint64, chosen, otherwise), lower


@intrinsic  # type: ignore[untyped-decorator]
def count_columns(typing: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), lower


@intrinsic  # type: ignore[untyped-decorator]
def opaque(typing: Any, value: Any) -> Any:
    """A uint64 that the optimiser cannot see through."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.asm(kind, "", "=r,0", arguments, False)

    return types.uint64(types.uint64), lower


@intrinsic  # type: ignore[untyped-decorator]
def lookup(typing: Any, table: Any, index: Any) -> Any:
    """table[index] in every column. Indices must lie inside the table."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        features = context.codegen().magic_tuple()[2].split(",")
        for feature, name, size in _SHUFFLES if table.dtype == types.uint8 else ():
            if feature in features:
                return _shuffle_bytes(builder, name, size, data, arguments[1])
        return _gather(builder, data, arguments[1])

    return index(table, index), lower


def _shuffle_bytes(builder: Any, name: str, size: int, data: Any, index: Any) -> Any:
    pointer = builder.bitcast(data, _vector(8, SHUFFLE_ENTRIES).as_pointer())
    entries = builder.load(pointer, align=1)
    entries = _pick(builder, entries, entries, [i % SHUFFLE_ENTRIES for i in range(size)])
    total = COLUMNS * index.type.element.width // 8
    flat = builder.bitcast(index, _vector(8, total))
    parts = [
        _call(builder, name, entries, _pick(builder, flat, flat, list(range(start, start + size))))
        for start in range(0, total, size)
    ]
    while len(parts) > 1:
        both = list(range(2 * parts[0].type.count))
        parts = [_pick(builder, parts[i], parts[i + 1], both) for i in range(0, len(parts), 2)]
    # The upper bytes of wider columns were 0, and so have fetched entry 0.
    low_byte = _spread(builder, _INDEX(0xFF), index.type)
    return builder.and_(builder.bitcast(parts[0], index.type), low_byte)


def _gather(builder: Any, data: Any, index: Any) -> Any:
    buffer = cgutils.alloca_once_value(builder, index)
    columns = builder.bitcast(buffer, index.type.element.as_pointer())
    with cgutils.for_range(builder, _INDEX(COLUMNS)) as loop:
        column = builder.gep(columns, [loop.index])
        entry = builder.load(builder.gep(data, [builder.load(column)]))
        builder.store(_resize(builder, entry, index.type.element), column)
    return builder.load(buffer)
