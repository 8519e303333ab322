"""Pictures of what a model did along a stream, and of what it has learnt.

Run a `Recorder`, then hand it to any of the functions. Each draws on `ax`, or on a new figure, and
returns the `Axes`. Only the `top` experts or features get a colour and a name. The rest are grey.
Two need no recorder: `feature_shapes` takes a model and rows, and `errors_by_step` a backtest.
"""

from river_sparse._base.extras import needs_extra

with needs_extra("plot"):
    import matplotlib as _matplotlib  # noqa: F401

from river_sparse.plot._experts import cumulative_loss, expert_weights
from river_sparse.plot._fan import fan_chart
from river_sparse.plot._paths import coefficient_paths
from river_sparse.plot._recorder import Recorder
from river_sparse.plot._shapes import feature_shapes
from river_sparse.plot._steps import errors_by_step

__all__ = [
    "Recorder",
    "coefficient_paths",
    "cumulative_loss",
    "errors_by_step",
    "expert_weights",
    "fan_chart",
    "feature_shapes",
]
