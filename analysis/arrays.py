"""Array types, the kernel decorator, and a sliding buffer of samples."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Records = Any  # a structured array: the named state of a kernel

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


class History:
    """The latest columns of an endless (rows, time) signal, contiguous and indexed by absolute count.

    Time before the first sample reads as `fill`.
    """

    def __init__(self, rows: int, keep: int, largest_block: int, fill: float = np.nan) -> None:
        self._keep = keep
        self.data: Floats = np.full((rows, 2 * keep + largest_block), fill)
        self.first = -keep  # absolute index of column 0
        self.end = 0

    def grow(self, count: int) -> int:
        """Make room for `count` more columns and return where they start in `data`."""
        used = self.end - self.first
        if used + count > self.data.shape[1]:
            self.data[:, : self._keep] = self.data[:, used - self._keep : used]
            self.first, used = self.end - self._keep, self._keep
        self.end += count
        return used

    def append(self, samples: Floats) -> None:
        """Add a (time, rows) block."""
        at = self.grow(len(samples))
        self.data[:, at : at + len(samples)] = samples.T

    def window(self, start: int, stop: int) -> Floats:
        """A view that is valid until the next block."""
        if start < self.first or stop > self.end:
            raise IndexError(f"samples {start}:{stop} are outside {self.first}:{self.end}")
        return self.data[:, start - self.first : stop - self.first]
