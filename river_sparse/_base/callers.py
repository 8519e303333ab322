"""Points a warning at the user's own line."""

import sys

PACKAGES = ("river", "river_sparse")


def caller_level() -> int:
    """The `stacklevel` of the user's call, past River's frames and ours. Compiled code has none."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in PACKAGES:
        frame, level = frame.f_back, level + 1
    return level
