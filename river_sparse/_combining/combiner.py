"""What the aggregator and the ensembles share: their arguments, their panel and its reports."""

import abc
import contextlib
import copy
import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from river import base, utils

from river_sparse._base.arguments import read_positive
from river_sparse._base.saving import Saved, public
from river_sparse._combining import panel, rules
from river_sparse._combining.fence import Fence
from river_sparse._combining.served import Replay
from river_sparse._mixing import losses
from river_sparse._mixing.late import Notes, read_delay
from river_sparse._mixing.lateness import LateWatcher
from river_sparse._mixing.river_losses import compile_loss
from river_sparse._rows.cells import read_number


@public()
class Vote(NamedTuple):
    """An expert's part in one prediction. A classifier's forecast is a dict of probabilities."""

    forecast: Any
    weight: float
    mean_loss: float | None


class Combiner(Saved, base.Estimator):
    """`delay` picks one of `_notes`, `_replay` and `_watcher`, and the others are None."""

    loss: Any  # only a regressor has one
    _fence = Fence

    def __init__(
        self,
        loss: losses.Loss,
        rule: str,
        bound: float | None,
        delay: Any,
        priors: dict[Any, float],
        capacity: int,
    ) -> None:
        self._panel = panel.Panel(
            self._new_rules(rule, bound), loss, self._fence(), priors, capacity
        )
        self.rule = rule
        self.bound = bound
        self.delay: Any = read_delay(delay)
        self._replay: Any = None
        self._apply_params(["delay"])

    def _new_rules(self, rule: str, bound: float | None) -> list[rules.Rule]:
        return [read_rule(rule, bound, rules.Adaptive)]

    @property
    def _minds_delay(self) -> bool:
        return True

    def _apply_params(self, names: list[str]) -> None:
        if "delay" in names:
            delay = self.delay if self._minds_delay else 1
            self._notes = Notes() if delay == "auto" else None
            self._watcher = LateWatcher() if delay == 0 else None
            self._replay = None if delay in ("auto", 0, 1) else self._replay or Replay(self._panel)

    @abc.abstractmethod
    def explain_one(self, x: Any) -> dict[Any, Vote]:
        """Each expert's part in the prediction for `x`. Nothing is learnt or stored.

        Returns
        -------
        A named tuple `(forecast, weight, mean_loss)` for each expert. The forecast of an expert
        that sleeps is `None`. The weights are those of this row: 0 for an expert that sleeps or
        has diverged. The mean loss is over the rows learnt while it was awake, or `None`.

        """

    def debug_one(self, x: Any, decimals: int = 5) -> str:
        """A table of each expert's forecast, weight and mean loss, by falling weight."""

        def show(value: Any) -> str:
            if value is None:
                return "-"
            if isinstance(value, dict):
                likeliest = max(value, key=value.__getitem__)
                return f"{likeliest}: {value[likeliest]:.{decimals}f}"
            plain = value == 0 or 10**-decimals <= abs(value) < 1e12
            return f"{value:,.{decimals}f}" if plain else f"{value:.2e}"

        votes = sorted(self.explain_one(x).items(), key=lambda item: -item[1].weight)
        columns = [[str(name) for name, _ in votes]]
        columns += [[show(vote[i]) for _, vote in votes] for i in range(3)]
        headers = ["Expert", "Forecast", "Weight", "Mean loss"]
        return utils.pretty.print_table(headers, columns) if votes else "No experts"

    @contextlib.contextmanager
    def _all_or_nothing(self, *more: str) -> Iterator[None]:
        """Put the panel and these other attributes back if a row of a batch is refused."""
        before = {name: copy.copy(getattr(self, name)) for name in ("_panel", *more)}
        try:
            yield
        except BaseException:
            vars(self).update(before)
            raise

    def _votes(self, forecasts: Any) -> dict[Any, Vote]:
        weights = self._panel.weigh(forecasts)
        return {
            name: Vote(_finite(value, name), weights.get(name, 0.0), self._panel.mean_loss(name))
            for name, value in forecasts.items()
        }

    def _weights(self, names: list[Hashable]) -> dict[Any, float]:
        # Until an expert has been scored, any equal forecasts bring out the prior.
        weights = self._panel.standing() or self._panel.weigh(dict.fromkeys(names, 0.0))
        return {name: weights.get(name, 0.0) for name in names}


def forecast_loss(loss: Any) -> losses.Loss:
    """The kernel for a `loss=` argument, on forecasts in the label's unit."""
    kernel = compile_loss(loss)
    if isinstance(kernel, losses.Tweedie):
        return losses.OfMean(kernel)
    if isinstance(kernel, losses.Poisson):
        return panel.Deviance()
    if kernel.has_link():
        raise ValueError(
            f"loss {type(loss).__name__} cannot be used: forecasts are in the label's unit, "
            "so its mean_func must leave them as they are"
        )
    return kernel


def read_priors(prior: Any) -> dict[Any, float]:
    if not hasattr(prior, "items"):
        raise TypeError(f"prior must be a dict from names to numbers, not {prior!r:.60}")
    return {name: read_positive(f"prior[{name!r}]", value) for name, value in prior.items()}


def read_rule(rule: Any, bound: Any, adaptive: type[rules.Rule]) -> rules.Rule:
    if rule == "squint":
        return rules.Squint(0.0 if bound is None else read_positive("bound", bound))
    if rule != "adaptive":
        raise ValueError(f"rule must be 'adaptive' or 'squint', not {rule!r}")
    if bound is not None:
        raise ValueError("bound is only for rule='squint': the adaptive rule needs none")
    return adaptive()


def _finite(value: Any, name: Hashable) -> float | None:
    number = read_number(value, name, "the forecast of expert")
    return number if math.isfinite(number) else None
