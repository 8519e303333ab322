"""From format 2, of release 0.2.0, to format 3.

Each file here has an `upgrade(owner, attributes)` that rewrites one part of the attributes in
place. All are called for every saved object, in the order of their names.
"""

import importlib
import pkgutil
from typing import Any

from river_sparse._migration.plain import Plain

STEPS = [
    importlib.import_module(f"{__name__}.{file.name}").upgrade
    for file in pkgutil.iter_modules(__path__)
]


def upgrade(owner: Any, attributes: Plain) -> None:
    for step in STEPS:
        step(owner, attributes)
