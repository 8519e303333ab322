"""`delay="auto"` is the default, so a model that had the former default, 0, gets it."""

import sys
from typing import Any

from river_sparse._base.kernel import KIND
from river_sparse._migration.plain import Plain, is_a, kernel, kernels

PENDING, FIRST_REACH = 10_000, 256


def upgrade(owner: Any, attributes: Plain) -> None:
    for mixer in kernels(attributes, "Mixer"):
        del mixer["late"]
    for mixture in kernels(attributes, "Tilted", "Mixer"):
        mixture["shelf"] = None
    timing = attributes.get("_timing")
    if timing is None:
        return
    if is_a(owner, "SABOAMulticlass"):  # its receipts are of other experts, and so judge nothing
        for note in kernels(timing, "Note"):
            note["payload"] = []
        for lesson in timing.get("waiting", ()):
            lesson[-1] = []
    if attributes["delay"] == 0:
        attributes["delay"] = "auto"
    if timing[KIND] == "AutoDelay":
        attributes["_timing"] = _auto(*_sampled(timing["notes"]))
    elif timing[KIND] == "AssumedOnTime":
        is_proved = attributes.get("rule") == "squint" and is_a(owner, "_Linear")
        capacity = min(attributes.get("max_pending", PENDING), sys.maxsize)
        notes = kernel("Notes", queue=[], recent=[], guessed=[], capacity=capacity, thinnest=1.0)
        notes["reach"] = min(FIRST_REACH, capacity)
        attributes["_timing"] = kernel("Timing") if is_proved else _auto(notes, 0)


def _sampled(notes: Plain) -> tuple[Plain, int]:
    """The notes as a sample that is still whole, and the age of the last one found."""
    for note in kernels(notes, "Note"):
        if "payload" in note:
            note |= {"receipt": note.pop("payload"), "priority": note["fingerprint"] / 2**64}
    del notes["asking"]
    age, notes["overtaken"] = notes.pop("age"), True
    return notes | {"reach": notes["capacity"], "thinnest": 1.0, "swept": notes["left"]}, age


def _auto(notes: Plain, age: int) -> Plain:
    """Counts that are left out start at 0. Earlier labels are unknown, and so make no table."""
    test = kernel("SelfTest", sample=[], evidence={}, gains={}, odds=1.0)
    lateness = {"late": age > 0, "age": age, "votes": 2 * age, "claims": age, "share": 1.0}
    return kernel("AutoDelay", notes=notes, test=test, interrupted=True, **lateness)
