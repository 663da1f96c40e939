"""Walks a recurrence matrix 64 points at a time, and never stores it."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Floats, Ints
from .kernels import inner, kernel

WORD = 64
_ONE = np.uint64(1)
_TOP = np.uint64(WORD - 1)


_VECTOR = ir.VectorType(ir.FloatType(), WORD)


def _word_at(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _square(context: Any, x: Any, own: Any, other: Any, squares: Any, first: Any) -> Any:
    """WORD of the `squares` from `first` on become those of the differences of `x` from `own` and from `other` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, own, other, squares, first = arguments
        words = (_word_at(context, builder, signature.args[0], x, index) for index in (own, other))
        difference = builder.fsub(*(builder.load(word, align=4) for word in words))
        target = _word_at(context, builder, signature.args[3], squares, first)
        builder.store(builder.fmul(difference, difference), target, align=4)
        return context.get_dummy_value()

    return types.none(x, types.intp, types.intp, squares, types.intp), generate


def _near(context: Any, squares: Any, first: Any, dimension: Any, step: Any, limit: Any) -> Any:
    """Bit k tells whether `dimension` of the squares, from `first + k` in steps of `step`, sum to under `limit`.

    numba cannot turn comparisons into a bit mask, so this is written as vector code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        squares, first, dimension, step, limit = arguments

        def load(index: Any) -> Any:
            return builder.load(_word_at(context, builder, signature.args[0], squares, index), align=4)

        total = cgutils.alloca_once_value(builder, load(first))
        with cgutils.for_range(builder, dimension, start=dimension.type(1)) as loop:
            squared = load(builder.add(first, builder.mul(loop.index, step)))
            builder.store(builder.fadd(builder.load(total), squared), total)
        one = builder.insert_element(_VECTOR(None), limit, ir.IntType(32)(0))
        limits = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WORD)(None))
        return builder.bitcast(builder.fcmp_ordered("<", builder.load(total), limits), ir.IntType(WORD))

    return types.uint64(squares, types.intp, types.intp, types.intp, types.float32), generate


def _ones(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(
        arguments[0]
    )


def _lowest(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


square: Any = intrinsic(_square)
near: Any = intrinsic(_near)
ones: Any = intrinsic(_ones)
lowest: Any = intrinsic(_lowest)


@inner
def _tally_lines(bits: Ints, words: int, lengths: Ints) -> int:
    """Add the runs of two or more set bits to a histogram, and count the set bits. `bits` ends in an empty word."""
    total, start, carry = 0, 0, np.uint64(0)
    for w in range(words):
        total += ones(bits[w])
        # Runs in `pairs` are one shorter than the lines, so that single points cost nothing.
        pairs = bits[w] & (bits[w] >> _ONE | bits[w + 1] << _TOP)
        if not pairs | carry:
            continue
        before = pairs << _ONE | carry
        starts, ends = pairs & ~before, before & ~pairs
        if carry and ends:
            lengths[w * WORD + lowest(ends) - start + 1] += 1
            ends &= ends - _ONE
        while ends:
            lengths[lowest(ends) - lowest(starts) + 1] += 1
            ends &= ends - _ONE
            starts &= starts - _ONE
        if starts:
            start = w * WORD + lowest(starts)
        carry = pairs >> _TOP
    return total


@inner
def _tally_span(bits: Ints, spans: Ints, k: int, offset: int, lengths: Ints) -> int:
    """As `_tally_lines`, within one span. The bits around it are hidden meanwhile."""
    start, stop = spans[k, 0], spans[k, 1] - offset
    part, last = bits[start // WORD :], stop // WORD - start // WORD
    kept = part[0], part[last], part[last + 1]
    part[0] &= ~((_ONE << np.uint64(start % WORD)) - _ONE)
    part[last] &= (_ONE << np.uint64(stop % WORD)) - _ONE
    part[last + 1] = 0
    total = _tally_lines(part, last + 1, lengths[k])
    part[0], part[last], part[last + 1] = kept
    return total


@kernel
def walk(
    x: Floats, squares: Floats, dimension: int, delay: int, limit: float, shortest: int, spans: Ints
) -> tuple[Ints, Ints, Ints]:
    """For each span of points: its recurrent points above the main diagonal, and their diagonal lines by length.

    The first span is the whole. Also returns how many stretches of `shortest` and of `shortest + 1` recurrent
    points the whole matrix has in its columns. `x` is float32, with `shortest` NaN or more before it and 2 * WORD after,
    and `squares` is room for as many.
    """
    points = spans[0, 1]
    size, first = points // WORD + 2, len(x) - 2 * WORD - points - (dimension - 1) * delay
    recurrent, lengths = np.zeros(len(spans), np.int64), np.zeros((len(spans), points + 2), np.int64)
    # Row m marks where a stretch of m + 1 points ends on this diagonal: along a row, and along a column.
    across, down = np.zeros((shortest + 1, size), np.uint64), np.zeros((shortest + 1, size), np.uint64)
    bits, windows = np.zeros(size, np.uint64), np.zeros(shortest + 1, np.int64)
    for offset in range(1 - shortest, points):
        length = points - max(offset, 0)
        words = length // WORD + 1
        for at in range(0, length + (dimension - 1) * delay, WORD):
            square(x, first + at, first + at + offset, squares, at)
        for w in range(words):
            # The usual dimension is given as a constant, so that its loop is unrolled.
            at, most = w * WORD, np.float32(limit)
            bits[w] = near(squares, at, 3, delay, most) if dimension == 3 else near(squares, at, dimension, delay, most)
        bits[words - 1] &= (_ONE << np.uint64(length % WORD)) - _ONE
        bits[words] = 0
        for m in range(shortest, 0, -1):
            in_rows = in_columns = 0
            for w in range(words):
                row = across[m, w] = bits[w] & across[m - 1, w]
                column = down[m, w] = bits[w] & (down[m - 1, w] >> _ONE | down[m - 1, w + 1] << _TOP)
                in_rows, in_columns = in_rows + ones(row), in_columns + ones(column)
            # By symmetry, a stretch that lies on or below the main diagonal is a column's above it.
            windows[m] += in_rows * (offset > 0) + in_columns * (offset >= m)
        for w in range(words):
            across[0, w] = down[0, w] = bits[w]
        for k in range(len(spans) if offset > 0 else 0):
            if spans[k, 1] - offset > spans[k, 0]:
                recurrent[k] += _tally_span(bits, spans, k, offset, lengths)
    windows[0] = 2 * recurrent[0] + points
    return recurrent, lengths, windows[shortest - 1 :]


@kernel
def density(x: Floats, cells: int, dimension: int, delay: int, limit: float) -> Ints:
    """Recurrent points in each square of 8 by 8. `cells` is a multiple of 8."""
    points = 8 * cells
    counts, squares = np.zeros((cells, cells), np.int64), np.empty(dimension * points, np.float32)
    for row in range(points):
        for axis in range(dimension):
            own, others, target = x[row + axis * delay], x[axis * delay :], squares[axis * points :]
            for i in range(points):
                target[i] = (own - others[i]) * (own - others[i])
        for w in range(cells // 8):
            bits = near(squares, w * WORD, dimension, points, np.float32(limit))
            for byte in range(8):
                counts[row // 8, 8 * w + byte] += ones(bits >> np.uint64(8 * byte) & np.uint64(255))
    return counts
