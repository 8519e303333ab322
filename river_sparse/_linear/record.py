"""What a linear model has learnt, under names that outlive its classes.

A saved model holds its whole state, and goes on bit for bit while the layout is the same. It also
holds the index `LEARNT`, which says where in that state each learnt thing is. Once the layout has
changed, a new head learns the saved history. Each part that both indexes name then takes its saved
values. So to move or rename a thing, edit its path here. To change what a part means, give it a new
name, and it will be learnt again from the history.
"""

import functools
from typing import Any

from river_sparse._base.kernel import load
from river_sparse._linear.batch.head import BatchHead
from river_sparse._linear.glm.summary import Summary
from river_sparse._linear.head import Head
from river_sparse._linear.memory import tables
from river_sparse._linear.memory.history import History
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.stream.head import StreamHead
from river_sparse._linear.stream.leaders import Archive
from river_sparse._rows.reader import Reader

Learnt = dict[str, dict[str, Any]]

# Raise it when a field keeps its name and changes its meaning. Other changes are seen on loading.
LAYOUT = 1
ROWS = "first end thinned grown starts ids values labels weights numbers observations"
MOMENTS = "size start end count weight_sum matrix anchors centred"
POINTS = "members slots size weights levels"
# By part: its path from the model, and its names. `name=path` is one that is kept elsewhere.
MEMORY = {
    "memory": ("memory", "reader capacity evicted unit mean_weight review_due"),
    "names": ("memory.features.names", "names vacant"),
    "features": ("memory.features", "ordered rows values table centred n_centred"),
    "history": ("memory.history", f"counts slides most most_values {ROWS}"),
    "repeats": ("memory.repeats", "newer older filled distinct by_chance runs returns"),
    "fences": ("memory.fences", "linked codes due"),
    "trimming": ("memory.trimming", "classes trimmed"),
    "labels": ("memory.trimming.labels", "fades low high mean rows"),
    "indicators": ("memory.indicators", "table"),
}
HEAD = {
    "search": ("head.growth", "due turn found"),
    "lasting": ("head.lasting", "start chosen broken successors rows noise evidence"),
    "lasting points": ("head.lasting.points", POINTS),
    "lasting moments": ("head.lasting.gram", MOMENTS),
    "sample": ("head.lasting.sample", "notes threshold slopes weights"),
    "sampled rows": ("head.lasting.sample.rows", ROWS),
    "archived points": ("head.leaders.archive.points", POINTS),
    "archived moments": ("head.leaders.archive.gram", MOMENTS),
    "archived sample": ("head.leaders.archive.sample", "notes threshold slopes weights"),
    "archived rows": ("head.leaders.archive.sample.rows", ROWS),
    "trial": ("head.leaders.trial", "start losses fits"),
    "recent points": ("head.leaders.recent.points", POINTS),
    "refits": ("head.leaders", "onset lasting_due recent_due corrects=recent.corrects"),
    "corners": ("head.learners.corners", "size sums shift total peak share linear quadratic"),
    "tail": ("head.learners.tail", "weights exposure means variances factors mass"),
    "learners": ("head.learners", "spread rows"),
    "experts": ("head.experts", "mixture"),
    "level": ("head.level", "mixture offsets gaps bias"),
    "scores": ("head.holdback.scores", "low high mean rows"),
    "departed": ("head.departed", "shares"),
    "summary": ("head.departed.summary", "point value gradient diagonal block matrix totals"),
    "summed columns": ("head.departed.columns", "table rows ids cut"),
    "class changes": ("head", "onset suspect"),
    "class experts": ("head.tracker.slopes", "mixture offsets table"),
    "class levels": ("head.tracker.levels", "mixture offsets"),
}
OTHERS = {
    "settings": ("head", "loss radius lag classes"),
    "terms": ("memory.basis", "terms"),
    "fit": ("head.settled", "scales weights levels"),
}
LEARNT = MEMORY | HEAD | OTHERS


def new_head(memory: Memory, loss: Any, radius: float) -> Head:
    """A stream with one score has a head of its own. No `loss` means a softmax."""
    kind = StreamHead if memory.features.ordered and loss else BatchHead
    return kind(memory, loss, radius)


def paths(entry: tuple[str, str]) -> dict[str, list[str]]:
    """The whole path of each name in one part of an index."""
    words = [word.partition("=") for word in entry[1].split()]
    return {name: f"{entry[0]}.{path or name}".split(".") for name, _, path in words}


def find(state: Any, path: list[str]) -> Any:
    return find(state.get(path[0]), path[1:]) if path and state else state


def read(state: dict[str, Any]) -> Learnt:
    """What a saved state has learnt. A part that its kind of model lacks is left out."""
    learnt = {}
    for part, entry in state["learnt"].items():
        found = {name: find(state, path) for name, path in paths(entry).items()}
        if any(value is not None for value in found.values()):
            learnt[part] = load(found)
    return learnt


def write(model: Any, learnt: Learnt, *parts: str) -> None:
    """Put these parts in their places, if they were saved."""
    for part in filter(learnt.__contains__, parts):
        for name, (*path, field) in paths(LEARNT[part]).items():
            setattr(functools.reduce(getattr, path, model), field, learnt[part][name])
        functools.reduce(getattr, LEARNT[part][0].split("."), model).prepare()


def rebuild(model: Any, learnt: Learnt) -> None:
    """Give a model its memory, and a head that has learnt what the saved one had."""
    history, grows = History(False, False, 0), "terms" in learnt
    memory = model.memory = Memory(Reader(None), history, 0, True, grows, False, False)
    write(model, learnt, *MEMORY)
    if grows:
        memory.basis.hold(learnt["terms"]["terms"], memory.features.names)
        memory.measure_leverage(tables.rewrite(history, memory.features, memory.basis))

    settings = learnt["settings"]
    head = model.head = new_head(memory, settings["loss"], settings["radius"])
    head.lag = settings["lag"]
    for label in settings["classes"] or ():
        head.add_class(label)
    if not history.end:
        return
    head.catch_up(memory)
    if "lasting" in learnt:
        head.leaders.archive = Archive(head.lasting) if "archived points" in learnt else None
    if "summary" in learnt:
        head.departed.summary = Summary(0, 0)
        head.departed.columns = tables.Columns(memory.features)
    write(model, learnt, *HEAD)
    if "class experts" in learnt:  # they correct that very fit, while a table just fits again
        write(model, learnt, "fit")
