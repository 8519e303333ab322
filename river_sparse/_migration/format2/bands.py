"""`BOAQuantiles` gets the common reader, mixture and timing.

Its terms, filters, errors and corrections carry over. What format 2 did not know, such as floors,
certain rows and the labels' own quantiles, is learnt from the next labels.
"""

import math
from typing import Any

import numpy as np

from river_sparse._migration.plain import Plain, doubles, ints, is_a, kernel, kernels
from river_sparse._rows.names import MONTHS, WEEKDAYS, Derived

OWN = ("forecast", "leap", "disagreement")
SCORE, MIDDLE_BIN, PARTS, BIN, ROOT = 32, 43, 53, 0.5, 0.92
LANES, RUNGS = 8, 8
SIZES = [("filter", 0), ("filter", 16), ("filter", 1), ("plain", 128), ("plain", 8)]
BIASES = ["none", "mean", *SIZES]


def upgrade(owner: Any, attributes: Plain) -> None:
    if not is_a(owner, "BOAQuantiles"):
        return
    for band in {id(band): band for band in kernels(attributes, "Band")}.values():
        _band(band)
    for bands in list(kernels(attributes, "Bands")):
        _bands(bands)
    for mixer in kernels([attributes["_bands"], attributes["_trailing"]], "Mixer"):
        mixer["late"] = attributes["delay"] not in (0, 1)
    notes, delay = attributes.pop("_notes"), attributes["delay"]
    twin = kernel("TrailingBands", pair=attributes.pop("_trailing"))
    timing = kernel("FixedDelay", delay=delay, twin=twin, waiting=attributes.pop("_backlog"))
    if delay == "auto":
        timing = kernel("AutoDelay", notes=notes)
    elif delay < 2:
        timing = kernel("Timing" if delay else "AssumedOnTime")
    del attributes["_watcher"]
    attributes["_timing"] = timing


def _band(band: Plain) -> None:
    bias, log_size, own = band["bias"], band.pop("log_size"), band["own"]
    band["own"] = tuple(own.get(name, math.nan) for name in OWN) if own else ()
    band |= {"bias": bias["value"], "low": -math.inf, "high": math.inf}
    for field, mixed, names in ("biases", bias, BIASES), ("sizes", log_size, SIZES):
        lanes = mixed["receipt"]["lanes"] or [mixed["value"]] * (LANES + 1)
        band[field] = [*lanes, *(mixed["forecasts"].get(name, 0.0) for name in names)]


def _bands(bands: Plain) -> None:
    old, logs = bands["terms"], bands["stretch"]["logs"]
    bands["terms"], origins = _terms(old)
    for regression in bands["biases"], bands["sizes"]:
        score, variance, places = (
            _moved(regression.pop(field)["array"], origins)
            for field in ("scores", "variances", "places")
        )
        counts = _moved(old["counts"]["array"], origins)
        tests = np.column_stack([counts, score, variance, np.zeros((len(counts), 2))])
        regression |= {"places": ints(places), "tests": doubles(tests)}
    bands["stretch"] = _stretch(logs, bands["terms"], origins, bands["sizes"]["places"]["array"])
    bands["bias_mixture"] = _mixture(bands.pop("bias_panel"), BIASES, 4.0, 1.0)
    bands["size_mixture"] = _mixture(bands.pop("size_panel"), SIZES, 64.0, 1 / 64)
    calibration = _calibration(bands["calibration"])
    bands["fallback"] = kernel("Fallback", levels=calibration["levels"], mixture=_mixer(2, 4.0))
    rungs = doubles(np.zeros(RUNGS))
    bands["certainty"] = kernel(
        "Certainty", table=doubles(np.zeros((0, 3))), claims=rungs, misses=rungs
    )
    bands["floor"] = bands["ceiling"] = kernel("Floor", value=math.inf, needed=1.0)
    if bands["unit"]:
        size = math.exp(max(bands["log_usual"], *bands["sizes"]["targets"]["means"]["array"]))
        bands["peak"] = size * max(10.0, abs(calibration["errors"]["ring"]["array"][:, 0]).max())


def _moved(column: np.ndarray, origins: list[int]) -> np.ndarray:
    return np.array([column[old] if 0 <= old < len(column) else 0 for old in origins])


def _terms(old: Plain) -> tuple[Plain, list[int]]:
    """The new terms, and the old slot of each new one, or −1."""
    sources = {(None, name): [0.0] * 5 for name in OWN}
    numbers: dict[Any, int] = {name: k for k, name in enumerate(sources)}
    keys, origins = [], []
    for (kind, name, *value), slot in old["index"].items():
        if kind == "distance":
            continue
        name, part = _category(name, value[0]) if value else (name, SCORE)
        stats = sources.setdefault(name, [0.0] * 5)
        first = numbers.setdefault(name, len(numbers)) * PARTS
        seen, count, mean, deviation = (
            old[field]["array"][slot] for field in ("seen", "counts", "means", "deviations")
        )
        stats[:2] = max(stats[0], seen), max(stats[1], count)
        keys.append(first + part)
        origins.append(slot)
        if part == SCORE:
            stats[2:] = count, mean, deviation
            keys += range(first + SCORE + 1, first + PARTS - 1)
            origins += [old["index"].get(("distance", name), -1)] + [-1] * (PARTS - SCORE - 3)
    names = kernel("Names", names=list(sources)[len(OWN) :], vacant=[])
    table = doubles(list(sources.values()))
    terms = kernel("Terms", names=names, sources=table, keys=ints(keys), size=len(keys))
    return terms | {"clock": old["clock"]}, origins


def _category(name: Any, value: Any) -> tuple[Any, int]:
    """The name of the feature, and its part."""
    if isinstance(value, float):
        return name, int(value)
    if isinstance(value, str):
        return Derived(name, "category", value), 1
    kind, number = value
    text = {"weekday": WEEKDAYS, "month": (None, *MONTHS), "hour": range(24)}[kind]
    return Derived(name, kind, text[number]), 1


def _stretch(logs: dict[Any, float], terms: Plain, origins: list[int], places: Any) -> Plain:
    """The bins of a number's score take over the corrections of the bins of its distance too."""
    table = np.zeros((terms["size"], 3))
    for slot, part in enumerate(terms["keys"]["array"] % PARTS):
        if part < SCORE:
            table[slot, 0] = logs.get((origins[slot], int(1 / BIN)), 0.0)
        elif part > SCORE + 2:
            score, middle = slot - part + SCORE, (part - MIDDLE_BIN + 0.5) * BIN
            for term, value in (score, middle), (score + 1, math.sqrt(abs(middle)) - ROOT):
                if places[term]:
                    table[slot, 0] += logs.get((origins[term], math.floor(value / BIN)), 0.0)
    return kernel("GroupStretch", table=doubles(table))


def _calibration(calibration: Plain) -> Plain:
    pairs = np.column_stack([calibration.pop("errors"), calibration.pop("weights")])
    calibration |= {
        "errors": kernel("Window", ring=doubles(pairs), count=calibration.pop("count")),
        "labels": kernel("Window", ring=doubles(np.zeros((0, 2)))),
        "levels": doubles(calibration["levels"]),
        "logits": doubles(calibration["logits"]),
        "of_labels": doubles(np.zeros(len(calibration["levels"]))),
        "of_errors": doubles(calibration.pop("quantiles")),
        "due": 0,
    }
    return calibration


def _mixer(n: int, trust: float) -> Plain:
    return kernel(
        "Mixer",
        n=n,
        priors=doubles([trust] + [1.0] * (n - 1)),
        errors=doubles(np.zeros(n)),
        regrets=doubles(np.zeros((n, LANES))),
        variances=doubles(np.full((n, LANES), 1e-240)),
        top_regrets=doubles(np.zeros(LANES)),
        top_variances=doubles(np.full(LANES, 1e-240)),
    )


def _mixture(panel: Plain, names: list[Any], trust: float, undo: float) -> Plain:
    """With the panel's weights: its bolder rate, its offsets and `undo` become regret."""
    mixture, [rule] = _mixer(len(names), trust), panel["rules"]
    slots = [panel["index"].get(name, panel["index"].get("none")) for name in names]
    records = rule["records"]["array"]
    if not all(slot is not None and slot < len(records) and records[slot, -1] for slot in slots):
        return mixture
    ratios = records[slots, -1:] / rule["unit"]
    regrets, variances, offsets = np.split(records[slots, :-1], 3, axis=1)
    variances = ratios**2 * variances + 1e-240
    offsets[0] += math.log(undo)
    top_variances, top_regrets = rule["top_variances"]["array"], 2 * rule["top_regrets"]["array"]
    top_regrets[0] += math.log(4) * math.sqrt(top_variances[0])
    return mixture | {
        "unit": rule["unit"],
        "regrets": doubles(2 * ratios * regrets + offsets * np.sqrt(variances)),
        "variances": doubles(variances),
        "top_regrets": doubles(top_regrets),
        "top_variances": doubles(top_variances),
    }
