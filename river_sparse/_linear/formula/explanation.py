"""One score as a sum of contributions, as data and as a table, for a model and for a formula."""

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeGuard

from river import utils

from river_sparse._base.arguments import read_count
from river_sparse._rows.classes import spelt
from river_sparse._rows.names import Derived

Explanation = list[dict[str, Any]]

# A feature whose mean is this many standard deviations from 0 is counted from its mean. Fewer would
# shift the values that people know, and more would leave large lines that cancel.
FAR_FROM_ZERO = 20.0
# A gap between the score and the sum is rounding below these parts of the contributions: as they
# are shown, and as they are when counted from 0.
ROUNDING, RAW_ROUNDING = 1e-9, 1e-14
EPOCH = datetime.date(1970, 1, 1)
FIRST_DAY, LAST_DAY = (datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days


class Part(NamedTuple):
    """A term of a score. If it is not `given`, its `value` is the one that stands in."""

    name: Hashable
    value: float
    weight: float
    given: bool = True
    origin: float = 0.0


def is_trend(name: Hashable) -> TypeGuard[Derived]:
    return isinstance(name, Derived) and name.kind == "trend"


def origin_of(name: Hashable, mean: float, deviation: float = 0.0) -> float:
    """Where a feature is counted from: a round number near its mean, or else 0."""
    if is_trend(name):
        return float(min(max(math.floor(mean), FIRST_DAY), LAST_DAY))
    if 0 < FAR_FROM_ZERO * deviation < abs(mean):
        return round(mean, -math.floor(math.log10(deviation)))
    return 0.0


def explanation(parts: list[Part], intercept: float, score: float) -> Explanation:
    """The largest contribution comes first. The intercept is the score at the parts' origins."""
    shifts = [part.origin * part.weight for part in parts]
    lines = [*map(_line, parts), _line(Part("Intercept", 1.0, math.fsum([intercept, *shifts])))]
    shown = [line["contribution"] for line in lines]
    held = score - math.fsum(shown)
    if abs(held) > ROUNDING * sum(map(abs, shown)) + RAW_ROUNDING * sum(map(abs, shifts)):
        lines.append(_line(Part("Held back", 1.0, held)))
    return sorted(lines, key=lambda line: -abs(line["contribution"]))


def _line(part: Part) -> dict[str, Any]:
    value, weight = float(part.value - part.origin), float(part.weight)
    origin = str(EPOCH + datetime.timedelta(part.origin)) if is_trend(part.name) else part.origin
    return {
        "name": str(part.name),
        "value": value,
        "weight": weight,
        "contribution": value * weight,
        "origin": origin,
        "given": part.given,
    }


def likeliest_first(
    explanations: Iterable[Explanation], chances: Mapping[Any, float]
) -> dict[Any, Explanation]:
    """The explanations by class. They come in the order of the classes' `chances`."""
    pairs = zip(chances, explanations, strict=True)
    return dict(sorted(pairs, key=lambda pair: -chances[pair[0]]))


def table(lines: Explanation, decimals: int) -> str:
    decimals, numbers = (
        read_count("decimals", decimals, least=0),
        ["value", "weight", "contribution"],
    )
    columns = [[f"{line[key]: ,.{decimals}f}" for line in lines] for key in numbers]
    headers = ["Name", *map(str.capitalize, numbers)]
    return utils.pretty.print_table(headers, [list(map(_title, lines)), *columns])


def tables(by_class: dict[Any, Explanation], chances: Mapping[Any, float], decimals: int) -> str:
    decimals = read_count("decimals", decimals, least=0)
    titled = [
        f"Class {printable(text)}: probability {chances[label]:.{decimals}f}\n"
        + table(lines, decimals)
        for text, (label, lines) in zip(spelt(list(by_class)), by_class.items(), strict=True)
    ]
    return "\n\n".join(titled) or "No class has been seen yet."


def _title(line: dict[str, Any]) -> str:
    title, origin = printable(line["name"]), line["origin"]
    if isinstance(origin, str):
        title += f" since {origin}"
    elif origin:
        title += f" {'−' if origin > 0 else '+'} {abs(origin):.15g}"
    return title if line["given"] else f"{title} (not given)"


def printable(name: Hashable) -> str:
    """A line break or a terminal's escape code in a name is shown, and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))
