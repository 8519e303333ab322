"""What the aggregator and the ensembles share: their arguments, their panel and its reports."""

import abc
import contextlib
import copy
import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from river import base, utils

from river_sparse._base.arguments import read_positive
from river_sparse._base.kernel import Kernel, dump
from river_sparse._base.saving import Saved, public
from river_sparse._combining import panel, rules
from river_sparse._combining.forecasts import Fence
from river_sparse._mixing import losses
from river_sparse._mixing.river_losses import compile_loss
from river_sparse._mixing.timing import FixedDelay, Timing, read_delay


@public()
class Vote(NamedTuple):
    """An expert's part in one prediction. A classifier's forecast is a dict of probabilities."""

    forecast: Any
    weight: float
    mean_loss: float | None


class Combiner(Saved, base.Estimator):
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
        self._timing = self._new_timing()

    def _new_rules(self, rule: str, bound: float | None) -> list[rules.Rule]:
        return [read_rule(rule, bound, rules.Adaptive)]

    @abc.abstractmethod
    def _new_timing(self) -> Timing: ...

    def _apply_params(self, names: list[str]) -> None:
        if "delay" in names:
            before, self._timing = self._timing, self._new_timing()
            if isinstance(before, FixedDelay) and self._timing.trails():
                before.postpone(self.delay)
                self._timing = before

    @abc.abstractmethod
    def explain_one(self, x: Any) -> dict[Any, Vote]:
        """Each expert's part in the prediction for `x`. Nothing is learnt or stored.

        Returns
        -------
        A named tuple `(forecast, weight, mean_loss)` for each expert. The forecast of an expert
        that sleeps is `None`, and that of one with only quantiles is its median. The weights are
        those of this row: 0 for an expert that sleeps or has diverged. The mean loss is over the
        rows learnt while it was awake, or `None`.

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

    def _votes(self, forecasts: Any, kind: int = 0) -> dict[Any, Vote]:
        weights = self._panel.weigh(forecasts, kind)
        return {
            name: Vote(_finite(value, name), weights.get(name, 0.0), self._panel.mean_loss(name))
            for name, value in forecasts.items()
        }

    def _weights(self, names: list[Hashable], kind: int = 0) -> dict[Any, float]:
        # Until an expert has been scored, any equal forecasts bring out the prior.
        weights = self._panel.standing(kind) or self._panel.weigh(dict.fromkeys(names, 0.0), kind)
        return {name: weights.get(name, 0.0) for name in names}


@contextlib.contextmanager
def all_or_nothing(*kernels: Kernel) -> Iterator[None]:
    """Put these kernels back if a row of a batch is refused. After Ctrl-C, whole rows stay."""
    before = [copy.copy(kernel) for kernel in kernels]
    try:
        yield
    except Exception:
        for kernel, earlier in zip(kernels, before, strict=True):
            kernel.restore(dump(earlier))
        raise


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
        return rules.SquintRule(0.0 if bound is None else read_positive("bound", bound))
    if rule != "adaptive":
        raise ValueError(f"rule must be 'adaptive' or 'squint', not {rule!r}")
    if bound is not None:
        raise ValueError("bound is only for rule='squint': the adaptive rule needs none")
    return adaptive()


def _finite(value: Any, name: Hashable) -> float | None:
    number = panel.read_point(value, name)
    return number if math.isfinite(number) else None
