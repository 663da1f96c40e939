"""The ways in which a function is compiled with numba.

Keep a kernel's callees in its own file or in `lanes`, or numba's cache goes stale. Write plain loops: array expressions and
assignments to slices take seconds to compile.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

P = ParamSpec("P")
R = TypeVar("R")

_FREE_ORDER = {"reassoc", "contract", "nsz", "arcp"}


def _compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Callable[P, R], jit(function))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with strict arithmetic."""
    return _compiled(function)


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with sums free to be reordered, so that they vectorise. NaN keeps its meaning, but not in `isfinite`."""
    return _compiled(function, fastmath=_FREE_ORDER)


def lean_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For code that allocates nothing and meets no NaN. Counting references to slices would double its time."""
    return _compiled(function, fastmath={*_FREE_ORDER, "nnan"}, _nrt=False)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """For a function that only kernels call, and that allocates nothing. It takes its caller's arithmetic."""
    return cast(Callable[P, R], register_jitable(error_model="numpy", _nrt=False)(function))


def inner_vector(function: Callable[P, R]) -> Callable[P, R]:
    """As `inner`, with the arithmetic of `vector_kernel`."""
    return cast(
        Callable[P, R], register_jitable(error_model="numpy", _nrt=False, fastmath=_FREE_ORDER)(function)
    )


def inner_allocating(function: Callable[P, R]) -> Callable[P, R]:
    """As `inner`, for a function that makes arrays."""
    return cast(Callable[P, R], register_jitable(error_model="numpy")(function))
