"""The numerical kernels, in Cython's pure Python mode. They know nothing of River.

Each `.pxd` declares the C layout of the module beside it. A `public` field is state, and is saved.
"""

from importlib.util import find_spec

_spec = find_spec(f"{__name__}.arrays")
if _spec is None or str(_spec.origin).endswith(".py"):
    raise ImportError(
        "river_sparse was imported from a source folder that has not been built: "
        "run `pip install -e .` there, or leave the folder to use the installed package"
    )
