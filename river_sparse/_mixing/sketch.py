"""A row of any width in a few numbers, the same in every process and for any order of its keys.

The fingerprint tells whether two rows are equal. The sketch, which is the row under signed feature
hashing, tells how far apart they are. Both leave out zeros and missing cells, since encoders and
data frames add and drop those freely.
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.libc.string import memcpy

from river_sparse._base.arguments import as_float

WIDTH = cython.declare(cython.const[cython.int], 16)  # the length of a sketch
# The multipliers of SplitMix64 and of the FNV hash.
FIRST = cython.declare(cython.const[cython.ulonglong], 0xBF58476D1CE4E5B9)
SECOND = cython.declare(cython.const[cython.ulonglong], 0x94D049BB133111EB)
PRIME = cython.declare(cython.const[cython.ulonglong], 0x100000001B3)
EXACT = cython.declare(cython.const[cython.double], 2.0**53)  # floats hold every integer below it


def scramble(code: int) -> int:
    code = (code ^ (code >> 30)) * FIRST
    code = (code ^ (code >> 27)) * SECOND
    return code ^ (code >> 31)


def encode(value: Any) -> int:
    """A hash of a name or of a cell that, unlike `hash`, is the same in every process."""
    code = cython.declare(cython.ulonglong, PRIME)
    letter = cython.declare(cython.Py_UCS4)
    if isinstance(value, (tuple, list)):
        for item in value:
            code = scramble(code + encode(item))
    elif type(value) is int and -EXACT < value < EXACT:
        code += cython.cast(cython.longlong, value)
    elif type(value) is not str and hasattr(value, "__index__") and not hasattr(value, "__len__"):
        whole = int(value)
        return encode(whole if -EXACT < whole < EXACT else hex(whole))
    else:
        for letter in cython.cast(str, value if type(value) is str else f"{value!s}"):
            code = (code ^ cython.cast(cython.uint, letter)) * PRIME
    return scramble(code)


def summarise(x: Any, sketch: cython.p_double) -> int:
    """Fill in the sketch of `x`, and give its fingerprint, which is 0 for an empty row."""
    fingerprint = cython.declare(cython.ulonglong, 0)
    bits = cython.declare(cython.ulonglong, 0)
    number = cython.declare(cython.double)
    for k in range(WIDTH):
        sketch[k] = 0.0
    # A model that begins with a vectoriser takes a bare text as its row.
    row = x if type(x) is dict else dict(x.items()) if hasattr(x, "items") else {"": x}
    for name, value in cython.cast(dict, row).items():
        cell = value if type(value) is float else None if type(value) is str else as_float(value)
        if cell is None or (cell is not value and fabs(cell) >= EXACT and isinstance(value, int)):
            code, number = scramble(encode(name) + 3 * encode(value)), 1.0
        else:
            code, number = encode(name), cell
        if number != 0 and isfinite(number):
            memcpy(cython.address(bits), cython.address(number), cython.sizeof(cython.double))
            fingerprint += scramble(code ^ bits)
            sketch[code % WIDTH] += number if code >> 63 else -number
    return fingerprint


def distance(a: cython.p_double, b: cython.p_double) -> float:
    """The squared distance between two sketches."""
    even, odd = 0.0, 0.0
    for k in range(0, WIDTH, 2):
        even += (a[k] - b[k]) * (a[k] - b[k])
        odd += (a[k + 1] - b[k + 1]) * (a[k + 1] - b[k + 1])
    return even + odd
