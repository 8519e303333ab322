"""Notes find their rows however the labels come, and the watcher warns only of late labels."""

import datetime
import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from river import preprocessing

from river_sparse._base.kernel import dump, load
from river_sparse._mixing.late import Notes, read_delay
from river_sparse._mixing.lateness import LateWatcher

N = 3000


def table(kind, n=N, seed=0):
    rng = np.random.default_rng(seed)
    X = {
        "noise": lambda: rng.normal(5, 2, (n, 10)),
        "narrow": lambda: rng.normal(5, 2, (n, 1)),
        "smooth": lambda: np.sin(np.arange(n)[:, None] / [9, 14, 23]) + rng.normal(0, 0.05, (n, 3)),
        "discrete": lambda: rng.integers(3, size=(n, 2)),
        "many values": lambda: rng.integers(40, size=(n, 2)),
        "constant": lambda: np.ones((n, 1)),
    }[kind]()
    return [{f"x{j}": value for j, value in enumerate(row)} for row in X.tolist()]


def calls(schedule, n=N):
    """(row, whether it is learnt), in the order of the calls."""
    rng, t = np.random.default_rng(1), np.arange(n)
    due = {
        "on time": t,
        "steady": t + 49,
        "long": t + 600,
        "blocks": t // 24 * 24 + 23,
        "uneven": t + rng.integers(100, size=n),
        "half never": np.where(rng.random(n) < 0.5, t + 49, n),
    }[schedule]
    events = [(i, False, i) for i in range(n)] + [(due[i], True, i) for i in range(n) if due[i] < n]
    return [(i, learn) for _, learn, i in sorted(events)]


def play(rows, events, scaled=False):
    """The calls as a model behind a scaler, or without one, gets them."""
    scaler = preprocessing.StandardScaler()
    for i, learn in events:
        if learn and scaled:
            scaler.learn_one(rows[i])
        yield i, learn, scaler.transform_one(rows[i]) if scaled else dict(rows[i])


def claims(rows, events, scaled=False):
    """For each label: its row, the row of the note it got, the note's age and its true age."""
    notes, made, found = Notes(), {}, []
    for i, learn, x in play(rows, events, scaled):
        if learn:
            note = notes.claim(x)
            found.append((i, -1 if note is None else note, notes.age, len(found) - made.get(i, 0)))
        else:
            notes.leave(x, i)
            made.setdefault(i, len(found))
    return np.array(found).T


def twice(events):
    return [event for event in events for _ in range(1 if event[1] else 2)]


@pytest.mark.parametrize("delay", [-1, 1.5, 2.0, True, "soon", None])
def test_a_bad_delay_is_refused(delay):
    with pytest.raises((TypeError, ValueError), match="delay must be"):
        read_delay(delay)


def test_a_good_delay_is_read():
    assert [read_delay(delay) for delay in (0, np.int64(24), "auto")] == [0, 24, "auto"]


@pytest.mark.parametrize("schedule", ["on time", "steady", "blocks", "uneven", "half never"])
@pytest.mark.parametrize("repeat", [list, twice])
def test_each_label_gets_its_own_note(schedule, repeat):
    row, note, age, true_age = claims(table("noise"), repeat(calls(schedule)))
    assert (row == note).all() and (age == true_age).all()


@pytest.mark.parametrize("kind", ["discrete", "constant"])
@pytest.mark.parametrize("schedule", ["on time", "steady", "blocks"])
def test_equal_rows_are_served_in_turn(kind, schedule):
    _, note, age, true_age = claims(table(kind), calls(schedule))
    assert (note >= 0).all() and (age == true_age).all()


@pytest.mark.parametrize("kind", ["discrete", "constant"])
def test_equal_rows_asked_twice_are_still_on_time(kind):
    assert not claims(table(kind), twice(calls("on time")))[2].any()


def test_a_test_set_of_equal_rows_does_not_make_later_labels_late():
    events = [(i, False) for i in range(500)] + calls("on time")[1000:]
    assert not claims(table("discrete"), events)[2][20:].any()


@pytest.mark.parametrize("kind", ["noise", "smooth"])
@pytest.mark.parametrize("schedule", ["on time", "steady", "blocks", "uneven", "half never"])
def test_rows_are_found_behind_a_scaler(kind, schedule):
    row, note, _, _ = claims(table(kind), calls(schedule), scaled=True)
    settled = 500 if schedule == "on time" else len(row) // 2  # a young scaler misleads at first
    assert np.mean((row == note)[settled:]) > (0.97 if kind == "noise" else 0.8)


def test_rows_that_were_never_predicted_do_not_keep_taking_notes():
    events = [(i, learn) for i, learn in calls("steady") if learn or i >= 49]
    row, note, _, _ = claims(table("smooth"), events)
    assert (row == note)[300:].all()


def test_memory_is_flat_without_labels():
    notes, sizes = Notes(100), []
    for i, x in enumerate(table("noise")):
        notes.leave(x, 0.5)
        if i in (999, 2999):
            sizes.append(len(pickle.dumps(dump(notes))))
    assert len(notes) == 100 and sizes[1] < 1.05 * sizes[0]


def test_a_copy_at_any_call_changes_nothing():
    kept, copied = Notes(30), Notes(30)
    for i, learn, x in play(table("smooth"), calls("uneven", 300), scaled=True):
        copied = load(dump(copied))
        if learn:
            assert (kept.claim(x), kept.age) == (copied.claim(x), copied.age)
        else:
            kept.leave(x, i), copied.leave(x, i)


def test_any_cell_is_matched_in_another_process():
    cells = ["a", "b", datetime.date(2020, 1, 1), datetime.date(2020, 1, 2), -1, -2, 2**60]
    cells += [2**60 + 1, [1, 2], b"a"]
    rows = [{("c", 1): cell, 7: np.nan, "none": None, "n": 2} for cell in cells] + ["a text"]
    notes = Notes()
    for i, x in enumerate(rows):
        notes.leave(x, i)
    rows[0] = {"n": np.float32(2), ("c", np.int64(1)): np.str_("a"), "zero": 0}
    script = (
        "import pickle, sys; import river_sparse._mixing.late\n"
        "from river_sparse._base.kernel import load\n"
        "state, rows = pickle.load(sys.stdin.buffer); notes = load(state)\n"
        "print([notes.claim(x) for x in rows[::-1]][::-1])"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps((dump(notes), rows)),
        env=os.environ | {"PYTHONHASHSEED": "5"},
    )
    assert output.decode().strip() == str(list(range(len(rows))))


def warnings_of(rows, events, scaled=False):
    watcher = LateWatcher()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _, learn, x in play(rows, events, scaled):
            (watcher.learnt if learn else watcher.predicted)(x)
    assert dump(watcher) == dump(LateWatcher())
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "kind, schedule, scaled",
    [("noise", schedule, False) for schedule in ("steady", "long", "uneven", "half never")]
    + [(kind, "blocks", False) for kind in ("noise", "smooth", "discrete")]
    + [(kind, schedule, True) for kind in ("noise", "smooth") for schedule in ("steady", "blocks")],
)
def test_late_labels_get_one_warning(kind, schedule, scaled):
    [message] = warnings_of(table(kind), calls(schedule), scaled)
    assert "delay" in message


def scored(rows):
    return [(i, False) for i in rows]


def trained(rows):
    return [(i, True) for i in rows]


HARMLESS = {
    "on time": calls("on time"),
    "asked twice": twice(calls("on time")),
    "a test set first": scored(range(2500, N)) + calls("on time", 2500),
    "a test set, then learnt": scored(range(1000)) + trained(range(1000)) + calls("on time")[2000:],
    "a test set now and then": [
        event
        for start in range(0, 2500, 100)
        for event in trained(range(start, start + 100)) + scored(range(2500, 2700))
    ],
    "a test row for each row": [e for i in range(1500) for e in [(i, True), (1500 + i, False)]],
    "epochs, scored on the same rows": (trained(range(300)) + scored(range(300))) * 8,
    "some labels never come": [(i, learn) for i, learn in calls("on time") if not learn or i % 3],
}


@pytest.mark.parametrize("name", HARMLESS)
@pytest.mark.parametrize("scaled", [False, True])
def test_labels_on_time_and_test_sets_get_no_warning(name, scaled):
    for kind in ("noise", "narrow", "smooth", "discrete", "many values", "constant"):
        assert warnings_of(table(kind), HARMLESS[name], scaled) == [], kind


def test_epochs_on_a_set_that_ends_as_it_opens_get_no_warning():
    for seed in range(10):
        rows = table("discrete", 300, seed)
        rows[-1] = rows[0]
        assert warnings_of(rows, HARMLESS["epochs, scored on the same rows"], True) == []


@pytest.mark.parametrize("seed", range(4))
def test_any_calls_keep_the_store_bounded_and_a_peek_changes_nothing(seed):
    rng, notes = np.random.default_rng(seed), Notes(15)
    for t in range(1500):
        x = {
            "a": float(rng.integers(6) + (t // 200 % 2) * rng.normal(0, 0.01)),
            "b": 1e300 * (t == 900),
        }
        if rng.random() < 0.4 + seed / 10:
            notes.leave(x, t)
        else:
            before = dump(notes)
            seen = notes.peek(x)
            assert dump(notes) == before and notes.claim(x) == seen
        assert len(notes) <= 15 and len(notes.queue) < 70


def test_a_row_asked_twice_on_time_leaves_nothing_behind():
    notes = Notes()
    for x in table("noise", 300):
        notes.leave(x, 1), notes.leave(x, 1), notes.claim(x)
    assert len(notes) < 10
