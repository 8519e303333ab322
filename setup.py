"""Compile the kernels: every module of `river_sparse` that has a `.pxd` beside it."""

import gc
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No fused multiply-add, so that the wide and the plain instructions round alike.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
if sys.platform == "linux":  # GCC would unroll the short loops before it could vectorise them
    FLAGS += ["--param=max-completely-peel-times=1", "-fno-plt"]
elif sys.platform == "win32":
    FLAGS = []
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    # Annotations are for readers and mypy. C types come from the .pxd, and are inferred for locals.
    "annotation_typing": False,
    "infer_types": True,
}

kernels = [
    Extension(
        ".".join(header.with_suffix("").parts),
        [header.with_suffix(".py").as_posix()],
        include_dirs=["river_sparse/_base"],
        extra_compile_args=FLAGS,
        depends=["river_sparse/_base/simd.h"],
    )
    for header in sorted(Path("river_sparse").rglob("*.pxd"))
    if header.with_suffix(".py").exists()
]

# Cython's own helpers are a quarter of the compiler's work, so all kernels share one copy.
SHARED = "river_sparse._base._cython"

if __name__ == "__main__":  # Cython's worker processes may import this file
    gc.set_threshold(100_000)  # Cython's trees live long, and would be searched again and again
    cores = os.cpu_count() or 1
    setup(
        ext_modules=cythonize(
            [*kernels, Extension(SHARED, [], extra_compile_args=FLAGS)],
            shared_utility_qualified_name=SHARED,
            compiler_directives=DIRECTIVES,
            build_dir="build/cython",
            nthreads=cores if sys.platform == "linux" else 0,
        ),
        options={"build_ext": {"parallel": cores}},
    )
