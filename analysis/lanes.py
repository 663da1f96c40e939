"""Eight doubles at a time, for kernels whose loops are too short, or too entangled, for the compiler to vectorise.

An index counts through a contiguous array as if it were flat. Nothing checks it.
numba's cache does not notice a change of this file: delete the `*.nbi` files after one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .arrays import Floats
from .kernels import inner_vector

LANES = 8
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _load(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *arguments), align=8)

    return (_LANES(array, types.intp), generate) if _is_plain(array) else None


def _store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature.args[0], *arguments[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_plain(array) else None


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _filled(context: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, signature, arguments: _spread(builder, *arguments)


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c. A number stands for itself in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(function, [_spread(builder, each) for each in arguments])

    return _LANES(*(each if each == _LANES else types.float64 for each in (a, b, c))), generate


def _total(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        for distance in (4, 2, 1):
            turned = _INDICES([lane ^ distance for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, turned))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_LANES), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
filled: Any = intrinsic(_filled)
multiply_add: Any = intrinsic(_multiply_add)
total: Any = intrinsic(_total)


@inner_vector
def apply_taps(target: Floats, source: Floats, taps: Floats) -> None:
    """Each value of `target` becomes the product of `taps` with `source` from the same index on."""
    count, run = len(target), 4 * LANES  # four sums at a time keep the processor busy
    for start in range(0, count if count >= run else 0, run):
        i = min(start, count - run)
        a = b = c = d = filled(0.0)
        for k in range(len(taps)):
            a = multiply_add(taps[k], load(source, i + k), a)
            b = multiply_add(taps[k], load(source, i + k + LANES), b)
            c = multiply_add(taps[k], load(source, i + k + 2 * LANES), c)
            d = multiply_add(taps[k], load(source, i + k + 3 * LANES), d)
        store(target, i, a)
        store(target, i + LANES, b)
        store(target, i + 2 * LANES, c)
        store(target, i + 3 * LANES, d)
    for i in range(count if count < run else 0):
        target[i] = product(source[i:], taps)


@inner_vector
def product(x: Floats, weights: Floats) -> float:
    """Of `weights` with as many values of `x`."""
    sums, whole, rest = filled(0.0), len(weights) - len(weights) % LANES, 0.0
    for i in range(0, whole, LANES):
        sums = multiply_add(load(x, i), load(weights, i), sums)
    for i in range(len(weights) % LANES):
        rest += x[whole + i] * weights[whole + i]
    return float(total(sums) + rest)
