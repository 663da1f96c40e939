"""The ways in which a function is compiled with numba."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with strict arithmetic. Keep callees in the caller's file, or numba's cache goes stale."""
    return cast(Callable[P, R], numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with sums free to be reordered, so that they vectorise. NaN keeps its meaning."""
    options = {"reassoc", "contract", "nsz", "arcp"}
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=options)
    return cast(Callable[P, R], jit(function))


def lean_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For code that allocates nothing and meets no NaN. Counting references to slices would double its time."""
    options = {"reassoc", "contract", "nsz", "arcp", "nnan"}
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=options, _nrt=False)
    return cast(Callable[P, R], jit(function))
