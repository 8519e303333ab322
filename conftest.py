"""What pytest needs for the tests and for the examples in the docstrings."""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores

# The source of a compiled module cannot be imported as it is.
collect_ignore = [
    str(header.with_suffix(".py")) for header in Path(__file__).parent.glob("river_sparse/**/*.pxd")
]
