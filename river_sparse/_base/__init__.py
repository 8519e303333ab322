"""What every other folder builds on: arrays, vector code, saving and argument checks.

A module with a `.pxd` beside it is compiled by Cython. The `.pxd` declares its C types.
"""

from importlib.util import find_spec

_spec = find_spec(f"{__name__}.arrays")
if _spec is None or str(_spec.origin).endswith(".py"):
    raise ImportError(
        "river_sparse was imported from a source folder that has not been built: "
        "run `pip install -e .` there, or leave the folder to use the installed package"
    )
