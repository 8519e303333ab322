"""Compile the kernels: every module of `river_sparse/_core` that has a `.pxd` beside it."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("river_sparse/_core")
# No fused multiply-add, so that the wide and the plain instructions round alike.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=off"]

kernels = [
    Extension(
        f"river_sparse._core.{header.stem}",
        [header.with_suffix(".py").as_posix()],
        include_dirs=[CORE.as_posix()],
        extra_compile_args=FLAGS,
    )
    for header in sorted(CORE.glob("*.pxd"))
    if header.with_suffix(".py").exists()
]
directives = {
    "language_level": 3,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    # Annotations are for readers and mypy. C types come from the .pxd, and are inferred for locals.
    "annotation_typing": False,
    "infer_types": True,
}

setup(
    ext_modules=cythonize(kernels, compiler_directives=directives, build_dir="build/cython"),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
