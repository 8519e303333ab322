"""What kernels keep their state in: NumPy arrays that grow, behind a bare pointer.

Typed memoryviews would do, but they count references at each call and take long to compile.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import PyBUF_ND, PyBuffer_Release, PyObject_GetBuffer


class Array:
    """`rows` rows of `width` values. New rows are zero."""

    def point(self, address: cython.p_void) -> None:
        pass

    def adopt(self, array: Any) -> None:
        """Become a copy of `array`."""
        self.hold(np.array(array, np.intc if isinstance(self, Ints) else np.float64, order="C"))

    def hold(self, array: Any) -> None:
        view = cython.declare("Py_buffer")
        # Through a view, since an array keeps a record of its exports for as long as it lives.
        PyObject_GetBuffer(array.view(), cython.address(view), PyBUF_ND)
        self.array, self.rows = array, view.shape[0]
        self.width = view.shape[1] if view.ndim == 2 else 1
        self.point(view.buf)
        PyBuffer_Release(cython.address(view))

    def enlarge(self, rows: int) -> int:
        # From 256 rows on, four sizes to each doubling copy more often, and waste less memory.
        # Resizing in place would be quicker, but NumPy 2.5 deprecates it.
        bits = cython.cast(object, rows).bit_length()
        step = 1 << max(bits - 3, min(bits - 1, 6), 0)
        size = (rows + step - 1) // step * step
        larger = np.empty((size, *self.array.shape[1:]), self.array.dtype)
        larger[: self.rows], larger[self.rows :] = self.array, 0
        self.hold(larger)
        return 0


class Doubles(Array):
    def __init__(self, *shape: int) -> None:
        self.hold(np.zeros(shape))

    def point(self, address: cython.p_void) -> None:
        self.data = cython.cast(cython.p_double, address)


class Ints(Array):
    def __init__(self, *shape: int) -> None:
        self.hold(np.zeros(shape, np.intc))

    def point(self, address: cython.p_void) -> None:
        self.data = cython.cast(cython.p_int, address)


def view(array: Any) -> Doubles:
    """The array behind a pointer, with no copy unless it is of another type or layout."""
    doubles = cython.cast(Doubles, Doubles.__new__(Doubles))
    doubles.hold(np.ascontiguousarray(array, float))
    return doubles
