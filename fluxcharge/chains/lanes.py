"""A Numba number type that holds eight values side by side, in double or double-double precision.

Numba's loop vectoriser gives up on short loops, so the kernels spell their vectors out. LLVM maps
a value to one AVX-512 register or to several narrower ones. A kernel is written once, with
ordinary operators, and its precision follows the array that it loads from: shape (n, 8) for
double, and (n, 2, 8) for double-double, where a number is the unevaluated sum of two doubles.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fluxcharge.support.arrays import Floats

WIDTH = 8
Lanes: TypeAlias = Any  # exists only inside compiled code
_Words: TypeAlias = list[Any]  # LLVM vectors: [value], or [high, low]
_Emitter: TypeAlias = Callable[..., _Words]

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_ANCHOR = 3.0  # it moves [-1, 1] to [2, 4], where doubles are evenly spaced


def allocate(count: int, *, words: int = 1) -> Floats:
    """Return zeroed storage for `count` values, aligned so that none straddles a cache line."""
    raw = np.zeros((count * words + 1) * WIDTH)
    start = -raw.ctypes.data % (8 * WIDTH) // 8
    shape = (count, WIDTH) if words == 1 else (count, words, WIDTH)
    return raw[start : start + count * words * WIDTH].reshape(shape)


class LanesType(types.Type):
    """The type of eight numbers of `words` doubles each."""

    def __init__(self, words: int) -> None:
        self.words = words
        super().__init__(name=f"Lanes{words}")


class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_VECTOR, lanes.words))  # type: ignore[no-untyped-call]


register_model(LanesType)(_LanesModel)


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _call(b: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return b.call(b.module.declare_intrinsic(f"llvm.{name}.v8f64", fnty=kind), vectors)


def _pack(b: Any, words: _Words) -> Any:
    value = ir.Constant(ir.ArrayType(_VECTOR, len(words)), ir.Undefined)
    for index, word in enumerate(words):
        value = b.insert_value(value, word, index)
    return value


def _shuffle(b: Any, vector: Any, order: list[int]) -> Any:
    return b.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _join(b: Any, vectors: list[Any]) -> Any:
    """Return one long vector, from some whose number is a power of two."""
    if len(vectors) == 1:
        return vectors[0]
    middle = len(vectors) // 2
    left, right = _join(b, vectors[:middle]), _join(b, vectors[middle:])
    count = 2 * left.type.count
    order = ir.Constant(ir.VectorType(_INDEX, count), list(range(count)))
    return b.shuffle_vector(left, right, order)


def _unpack(b: Any, kind: Any, value: Any, words: int) -> _Words:
    """Return `words` vectors for a value or a scalar, padding with zeros."""
    if isinstance(kind, LanesType):
        found = [b.extract_value(value, word) for word in range(kind.words)]
    else:
        scalar = b.sitofp(value, ir.DoubleType()) if isinstance(kind, types.Integer) else value
        found = [_shuffle(b, b.insert_element(_constant(0), scalar, _INDEX(0)), [0] * WIDTH)]
    return found + [_constant(0)] * (words - len(found))


def _apply(emit: _Emitter, *kinds: Any, words: int | None = None) -> tuple[Any, Any]:
    """Return the signature and code of an intrinsic that works at its widest operand."""
    widest = max(getattr(kind, "words", 1) for kind in kinds)

    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        operands = [_unpack(b, k, v, widest) for k, v in zip(kinds, values, strict=True)]
        return _pack(b, emit(b, *operands))

    return LanesType(words or widest)(*kinds), generate


def _normalise(b: Any, high: Any, low: Any) -> _Words:
    total = b.fadd(high, low)
    return [total, b.fsub(low, b.fsub(total, high))]


def _add(b: Any, x: _Words, y: _Words) -> _Words:
    total = b.fadd(x[0], y[0])
    if len(x) == 1:
        return [total]
    from_y = b.fsub(total, x[0])  # Knuth's two-sum recovers the rounding error exactly
    error = b.fadd(b.fsub(x[0], b.fsub(total, from_y)), b.fsub(y[0], from_y))
    return _normalise(b, total, b.fadd(error, b.fadd(x[1], y[1])))


def _negate(b: Any, x: _Words) -> _Words:
    return [b.fneg(word) for word in x]


def _subtract(b: Any, x: _Words, y: _Words) -> _Words:
    return _add(b, x, _negate(b, y))


def _product_and_error(b: Any, x: _Words, y: _Words) -> _Words:
    product = b.fmul(x[0], y[0])
    error = _call(b, "fma", x[0], y[0], b.fneg(product))
    return [product, _call(b, "fmuladd", x[0], y[1], _call(b, "fmuladd", x[1], y[0], error))]


def _multiply(b: Any, x: _Words, y: _Words) -> _Words:
    return [b.fmul(x[0], y[0])] if len(x) == 1 else _normalise(b, *_product_and_error(b, x, y))


def _multiply_add(b: Any, x: _Words, y: _Words, z: _Words) -> _Words:
    if len(x) == 1:
        return [_call(b, "fmuladd", x[0], y[0], z[0])]
    return _add(b, _product_and_error(b, x, y), z)


def _anchor(b: Any, x: _Words) -> _Words:
    if len(x) == 1:
        return x
    high = b.fadd(x[0], _constant(_ANCHOR))
    rounded_off = b.fsub(x[0], b.fsub(high, _constant(_ANCHOR)))
    return [high, b.fadd(x[1], rounded_off)]


def _subtract_product(b: Any, total: _Words, x: _Words, y: _Words) -> _Words:
    x = _negate(b, x)
    if len(x) == 1:
        return _multiply_add(b, x, y, total)
    high = _call(b, "fma", x[0], y[0], total[0])
    taken = b.fsub(total[0], high)  # exact, since both are between 2 and 4
    rest = _call(b, "fma", x[0], y[0], taken)
    rest = _call(b, "fmuladd", x[0], y[1], _call(b, "fmuladd", x[1], y[0], rest))
    return [high, b.fadd(total[1], rest)]


def _release(b: Any, x: _Words) -> _Words:
    return x if len(x) == 1 else _normalise(b, b.fsub(x[0], _constant(_ANCHOR)), x[1])


def _divide(b: Any, x: _Words, y: _Words) -> _Words:
    guess = b.fdiv(x[0], y[0])
    if len(x) == 1:
        return [guess]
    remainder = _multiply_add(b, [b.fneg(guess), _constant(0)], y, x)
    return _normalise(b, guess, b.fdiv(remainder[0], y[0]))


def _define_binary(function: Callable[[Any, Any], Any], emit: _Emitter) -> None:
    """Give an operator its meaning where either side is of our type."""

    def result_type(x: Any, y: Any) -> Any:
        is_ours = isinstance(x, LanesType) or isinstance(y, LanesType)
        return _apply(emit, x, y)[0].return_type if is_ours else None

    def generate(context: Any, b: Any, signature: Any, values: list[Any]) -> Any:
        return _apply(emit, *signature.args)[1](context, b, signature, values)

    type_callable(function)(lambda _: result_type)
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(generate)


_define_binary(operator.add, _add)
_define_binary(operator.sub, _subtract)
_define_binary(operator.mul, _multiply)
_define_binary(operator.truediv, _divide)


def _select_above(b: Any, x: _Words, y: _Words, yes: _Words, no: _Words) -> _Words:
    mask = b.fcmp_ordered(">", x[0], y[0])
    return [b.select(mask, *pair) for pair in zip(yes, no, strict=True)]


def _any_above(_: Any, x: Any, y: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        left, right = _unpack(b, x, values[0], 1), _unpack(b, y, values[1], 1)
        mask = b.bitcast(b.fcmp_ordered(">", left[0], right[0]), ir.IntType(WIDTH))
        return b.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(x, y), generate


def _widen(_: Any, x: Any, array: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        return _pack(b, _unpack(b, x, values[0], array.ndim - 1))

    return LanesType(array.ndim - 1)(x, array), generate


def _swap_halves(b: Any, x: _Words) -> _Words:
    return [_shuffle(b, word, [4, 5, 6, 7, 0, 1, 2, 3]) for word in x]


def _addresses(context: Any, b: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    fields = cgutils.create_struct_proxy(kind)(context, b, value=array)
    data = b.bitcast(fields.data, _VECTOR.as_pointer())
    first = b.mul(index, index.type(kind.ndim - 1))
    return [b.gep(data, [b.add(first, index.type(word))]) for word in range(kind.ndim - 1)]


def _load(_: Any, array: Any, index: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        addresses = _addresses(context, b, array, *values)
        return _pack(b, [b.load(address, align=8) for address in addresses])

    return LanesType(array.ndim - 1)(array, types.intp), generate


def _spread(_: Any, array: Any, index: Any, lane: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        words = []
        for address in _addresses(context, b, array, *values[:2]):
            first = b.gep(b.bitcast(address, ir.DoubleType().as_pointer()), [values[2]])
            pair = _constant(0)
            for half in range(2):
                number = b.load(b.gep(first, [_INDEX(half * WIDTH // 2)]))
                pair = b.insert_element(pair, number, _INDEX(half))
            words.append(_shuffle(b, pair, [0, 0, 0, 0, 1, 1, 1, 1]))
        return _pack(b, words)

    return LanesType(array.ndim - 1)(array, types.intp, types.intp), generate


def _look_up(_: Any, table: Any, places: Any) -> tuple[Any, Any]:
    words = table.ndim - 1
    pair = types.UniTuple(LanesType(words), 2)

    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        fields = cgutils.create_struct_proxy(table)(context, b, value=values[0])
        rows = b.bitcast(fields.data, ir.VectorType(ir.DoubleType(), 2 * words).as_pointer())
        indices = b.fptosi(b.extract_value(values[1], 0), ir.VectorType(ir.IntType(64), WIDTH))
        addresses = [b.gep(rows, [b.extract_element(indices, _INDEX(k))]) for k in range(WIDTH)]
        found = _join(b, [b.load(address, align=8) for address in addresses])
        every = list(range(2 * words * WIDTH))
        columns = [_shuffle(b, found, every[column :: 2 * words]) for column in range(2 * words)]
        return context.make_tuple(b, pair, [_pack(b, columns[:words]), _pack(b, columns[words:])])

    return pair(table, places), generate


def _signs_of_bits(_: Any, byte: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> Any:
        bits = b.bitcast(values[0], ir.VectorType(ir.IntType(1), WIDTH))
        return _pack(b, [b.select(bits, _constant(-1), _constant(1))])

    return LanesType(1)(types.uint8), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> tuple[Any, Any]:
    def generate(context: Any, b: Any, _: Any, values: list[Any]) -> None:
        words = _unpack(b, value, values[2], array.ndim - 1)
        for word, address in zip(words, _addresses(context, b, array, *values[:2]), strict=False):
            b.store(word, address, align=8)
        # LLVM does not unroll a loop that holds assembly, even this empty piece. Our loops are
        # short and already vectors, so unrolling gains them nothing and slows the compiler.
        b.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(array, types.intp, value), generate


# load(array, i) and store(array, i, value) do not check bounds.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
# spread(array, i, k) loads lane k of each half of a value, and fills that half with it.
spread: Any = intrinsic(_spread)
# look_up(table, places) is the pair table[places] lane by lane. A table has shape (n, 2), or
# (n, 2, 2) for double-double.
look_up: Any = intrinsic(_look_up)
# Lane k is -1 if bit k of a byte is set, and else +1.
signs_of_bits: Any = intrinsic(_signs_of_bits)
# x * y + z, and z - x * y
multiply_add: Any = intrinsic(lambda _, x, y, z: _apply(_multiply_add, x, y, z))
multiply_subtract: Any = intrinsic(
    lambda _, x, y, z: _apply(lambda b, x, y, z: _multiply_add(b, _negate(b, x), y, z), x, y, z)
)
# z - x y - x' y' - ..., where every partial sum lies in [-1, 1]: `anchor` z, call
# `subtract_product(total, x, y)` for each term, and `release` the total. In double-double a term
# then takes 6 operations in place of 15, and its error is absolute, about 2^-104.
anchor: Any = intrinsic(lambda _, z: _apply(_anchor, z))
subtract_product: Any = intrinsic(lambda _, total, x, y: _apply(_subtract_product, total, x, y))
release: Any = intrinsic(lambda _, total: _apply(_release, total))
# Lane by lane: `yes if x > y else no`.
select_above: Any = intrinsic(lambda _, x, y, yes, no: _apply(_select_above, x, y, yes, no))
# Whether x > y in any lane.
any_above: Any = intrinsic(_any_above)
# widen(x, array) is eight copies of a scalar, in the precision of an array.
widen: Any = intrinsic(_widen)
swap_halves: Any = intrinsic(lambda _, x: _apply(_swap_halves, x))
# These four round to double. `narrow` also turns a scalar into eight copies.
narrow: Any = intrinsic(lambda _, x: _apply(lambda b, x: x[:1], x, words=1))
magnitude: Any = intrinsic(lambda _, x: _apply(lambda b, x: [_call(b, "fabs", x[0])], x, words=1))
root: Any = intrinsic(lambda _, x: _apply(lambda b, x: [_call(b, "sqrt", x[0])], x, words=1))
with_sign_of: Any = intrinsic(
    lambda _, x, y: _apply(lambda b, x, y: [_call(b, "copysign", x[0], y[0])], x, y, words=1)
)
