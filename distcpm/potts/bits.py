"""Vector compares and bit counts.

They are written in LLVM's portable form: AVX-512, AVX2, NEON or scalar code, as the processor allows, with
the same result. None checks bounds.
"""

from typing import Any

from llvmlite import ir

from distcpm.jit import intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _of_integers(count: int, *first: Any) -> Any:
    """The signature of a function that takes `first` and then so many integers, and returns one."""
    from numba import int64

    return int64(*first, *[int64] * count)


def _first_word(context: Any, builder: Any, words: Any) -> Any:
    from numba import uint32

    return context.make_array(uint32[::1])(context, builder, words).data


def _load(context: Any, builder: Any, words: Any, index: Any, lanes: int) -> Any:
    address = builder.gep(_first_word(context, builder, words), [index])
    return builder.load(builder.bitcast(address, ir.VectorType(_I32, lanes).as_pointer()), align=4)


def _lanes(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(_I32, len(numbers)), numbers)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(_lanes([0] * lanes), builder.trunc(value, _I32), _I32(0))
    return builder.shuffle_vector(first, first, _lanes([0] * lanes))


def _join(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        order = _lanes(range(2 * vectors[0].type.count))
        vectors = [builder.shuffle_vector(*vectors[i : i + 2], order) for i in range(0, len(vectors), 2)]
    return vectors[0]


def _compare(builder: Any, operator: str, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.icmp_unsigned(operator, left, right), ir.IntType(left.type.count))
    return builder.zext(bits, _I64)


@intrinsic
def block_matches(typer: Any, words: Any, centre: Any, plane: Any, row: Any, shift: Any, value: Any) -> Any:
    """Where `word >> shift == value` in the 3x3x3 block: bit 12 a + 4 b + c. Bits with c = 3 are junk."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, centre, plane, row, shift, value = arguments
        rows = []
        for a in (-1, 0, 1):
            for b in (-1, 0, 1):
                step = builder.add(builder.mul(plane, _I64(a)), builder.mul(row, _I64(b)))
                rows.append(
                    _load(context, builder, words, builder.add(builder.add(centre, step), _I64(-1)), 4)
                )
        low, high = (
            _compare(
                builder,
                "==",
                builder.lshr(part, _spread(builder, shift, part.type.count)),
                _spread(builder, value, part.type.count),
            )
            for part in (_join(builder, rows[:8]), rows[8])
        )
        return builder.or_(low, builder.shl(high, _I64(32)))

    return _of_integers(5, words), generate


@intrinsic
def runs_differ(typer: Any, words: Any, first: Any, second: Any) -> Any:
    """Bit k is set where words[first + k] != words[second + k], for k below 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_load(context, builder, arguments[0], start, 64) for start in arguments[1:])
        return _compare(builder, "!=", left, right)

    return _of_integers(2, words), generate


@intrinsic
def line_matches(typer: Any, words: Any, first: Any, value: Any) -> Any:
    """Bit k is set where words[first + k] == value, for k below 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        line = _load(context, builder, arguments[0], arguments[1], 16)
        return _compare(builder, "==", line, _spread(builder, arguments[2], 16))

    return _of_integers(2, words), generate


@intrinsic
def count_bits(typer: Any, bits: Any) -> Any:
    return _of_integers(1), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_bit(typer: Any, bits: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return _of_integers(1), generate


@intrinsic
def shift_down(typer: Any, bits: Any, places: Any) -> Any:
    """A right shift that fills with zeros. numba's own unsigned integers turn into floats when mixed."""
    return _of_integers(2), lambda context, builder, signature, arguments: builder.lshr(*arguments)


@intrinsic
def wrapping_product(typer: Any, left: Any, right: Any) -> Any:
    return _of_integers(2), lambda context, builder, signature, arguments: builder.mul(*arguments)


@intrinsic
def word_at(typer: Any, words: Any, index: Any) -> Any:
    """words[index], without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _first_word(context, builder, arguments[0])
        return builder.zext(builder.load(builder.gep(data, [arguments[1]])), _I64)

    return _of_integers(1, words), generate


@intrinsic
def prefetch(typer: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        items = context.make_array(array)(context, builder, arguments[0])
        item = cgutils.get_item_pointer(context, builder, array, items, [arguments[1]])
        address = builder.bitcast(item, cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
