"""The algorithms of Gaillard and Wintenberger (2018) as published, on the ℓ1 ball.

Each one is used alike: read `point`, then hand `update` the loss's gradient at that point.
`Squint` and `SABOA` are River optimizers too.
"""

from river_sparse.optim.boa_plus import BOAPlus
from river_sparse.optim.mixture import Mixture
from river_sparse.optim.saboa import SABOA
from river_sparse.optim.squint import Squint

__all__ = ["BOAPlus", "Mixture", "SABOA", "Squint"]
