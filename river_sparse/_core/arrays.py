"""What kernels keep their state in: NumPy arrays that grow, behind a bare pointer.

Typed memoryviews would do, but they count references at each call and take long to compile.
"""

from typing import Any

import cython
import numpy as np


class Kernel:
    """A compiled object whose `public` fields are its whole state."""

    def prepare(self) -> None:
        """Build the scratch space and caches, which are not saved, from the fields that are."""


class Array:
    """`rows` rows of `width` values. New rows are zero."""

    def point(self, address: cython.p_void) -> None:
        pass

    def adopt(self, array: Any) -> None:
        """Become a copy of `array`."""
        dtype = np.intc if isinstance(self, Ints) else np.float64
        self.array = np.array(array, dtype, order="C")
        self.rows = len(self.array)
        self.width = self.array.shape[1] if self.array.ndim == 2 else 1
        address = cython.cast(cython.size_t, self.array.__array_interface__["data"][0])
        self.point(cython.cast(cython.p_void, address))

    def reserve(self, rows: int) -> None:
        """Make room for `rows` rows. Pointers taken before are then void."""
        if rows > self.rows:
            # Growing by a quarter copies more often than doubling, and wastes less memory.
            more = max(rows - self.rows, self.rows // 4)
            zeros = np.zeros((more, *self.array.shape[1:]), self.array.dtype)
            self.adopt(np.concatenate([self.array, zeros]))


class Doubles(Array):
    def __init__(self, *shape: int) -> None:
        self.adopt(np.zeros(shape))

    def point(self, address: cython.p_void) -> None:
        self.data = cython.cast(cython.p_double, address)


class Ints(Array):
    def __init__(self, *shape: int) -> None:
        self.adopt(np.zeros(shape))

    def point(self, address: cython.p_void) -> None:
        self.data = cython.cast(cython.p_int, address)
