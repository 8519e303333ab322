"""Labels find their notes however they come, and a backlog of any length is sampled."""

import datetime
import functools
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from river import preprocessing
from seeds import over_seeds

from river_sparse._base.kernel import dump, load
from river_sparse._mixing.timing import UNSERVED, AutoDelay, read_delay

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


def ask(timing, x, receipt):
    if timing.needs_receipt(x):
        timing.keep(receipt)


def claim(timing, x):
    receipt = timing.recall(x)
    timing.learnt(None)
    return receipt


def claims(rows, events, scaled=False):
    """For each label: its row, the row of the note it got, the note's age and its true age.

    A label that is taken to be on time has its own row and the age 0. One that is lost has −1.
    """
    timing, made, found = AutoDelay(10_000), {}, []
    for i, learn, x in play(rows, events, scaled):
        now = len(found)
        if learn:
            receipt = claim(timing, x)
            note, then = (i, now) if receipt is None else receipt or (-1, now + 1)
            found.append((i, note, now - then, now - made.get(i, 0)))
        else:
            ask(timing, x, (i, now))
            made.setdefault(i, now)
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


def test_a_model_that_only_serves_keeps_few_notes():
    timing, wanted = AutoDelay(10_000), []
    for t in range(200_000):
        if timing.needs_receipt({"t": t}):
            timing.keep(t)
            wanted.append(t)
    assert len([t for t in wanted if t >= 100_000]) < 50
    assert 20 < sum(note is not None for note in timing.notes.queue) < 100


@pytest.mark.parametrize("soonest", [0, 100])
def test_a_long_backlog_judges_prompt_and_late_labels_alike(soonest):
    """One label in ten comes soon, and the others 20,000 rows later, with room for 1,000 notes."""
    timing, judged = AutoDelay(1000), []
    for t in range(120_000):
        ask(timing, {"t": t}, t)
        for row, soon in (t - soonest, True), (t - 20_000, False):
            if row >= 0 and (row % 10 == 0) == soon:
                receipt = claim(timing, {"t": row})
                judged += [soon] * (t >= 80_000 and receipt is not UNSERVED)
    assert len(judged) > 40 and 0.02 < np.mean(judged) < 0.25


def test_the_notes_of_a_test_set_are_dropped_in_the_end():
    timing = AutoDelay(10_000)
    for x in table("noise", 300):
        ask(timing, x, 0)
    assert timing.reads_rows()
    for x in table("noise", 5000, seed=1):
        claim(timing, x)
    assert not timing.reads_rows()


def test_labels_on_time_leave_few_notes_and_a_delay_is_still_seen():
    timing, rows, noted = AutoDelay(10_000), table("noise"), 0
    for x in rows[:2000]:
        if timing.needs_receipt(x):
            timing.keep(0)
            noted += 1
        assert claim(timing, x) is None
    found = []
    for t in range(2000, N):  # as after a restart: no two predictions ever come in a row
        ask(timing, rows[t], t)
        found.append(claim(timing, rows[t - 20]) == t - 20)
    assert noted < 100 and all(found[100:])


def test_a_copy_at_any_call_changes_nothing():
    kept, copied = AutoDelay(30), AutoDelay(30)
    for i, learn, x in play(table("smooth"), calls("uneven", 300), scaled=True):
        copied = load(dump(copied))
        if learn:
            assert claim(kept, x) == claim(copied, x)
        else:
            ask(kept, x, i), ask(copied, x, i)


def test_any_cell_is_matched_in_another_process():
    cells = ["a", "b", datetime.date(2020, 1, 1), datetime.date(2020, 1, 2), -1, -2, 2**60]
    cells += [2**60 + 1, [1, 2], b"a"]
    rows = [{("c", 1): cell, 7: np.nan, "none": None, "n": 2} for cell in cells] + ["a text"]
    rows += [{"a": {0.1: 1.0, 0.9: high}} for high in (2.0, 3.0)]
    timing = AutoDelay(100)
    for i, x in enumerate(rows):
        ask(timing, x, i)
    claim(timing, {})
    rows[0] = {"n": np.float32(2), ("c", np.int64(1)): np.str_("a"), "zero": 0}
    rows[-1] = {"a": {0.9: 3, 0.1: 1}}
    script = (
        "import pickle, sys; import river_sparse\n"
        "from river_sparse._base.kernel import load\n"
        "state, rows = pickle.load(sys.stdin.buffer); timing = load(state)\n"
        "print([timing.recall(x) for x in rows])"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps((dump(timing), rows)),
        env=os.environ | {"PYTHONHASHSEED": "5"},
    )
    assert output.decode().strip() == str(list(range(len(rows))))


def scored(rows):
    return [(i, False) for i in rows]


def with_others(before, after):
    """Labels on time, with predictions of the rows that are this far ahead around each."""
    return [
        event
        for i in range(N - 10)
        for event in [*scored(i + k for k in [*before, 0, *after]), (i, True)]
    ]


ON_TIME = {
    "asked twice": twice(calls("on time")),
    "a test set first": scored(range(2500, N)) + calls("on time", 2500),
    "some labels never come": [(i, learn) for i, learn in calls("on time") if not learn or i % 3],
    "later rows first": with_others([5, 9], []),
    "later rows last": with_others([], [1, 2, 3]),
}


@pytest.mark.parametrize("name", ON_TIME)
@pytest.mark.parametrize("scaled", [False, True])
def test_predictions_of_other_rows_make_no_label_late(name, scaled):
    """Discrete rows can be equal by chance, and a label may then take an earlier row's note."""

    def late(kind):
        return np.count_nonzero(claims(table(kind), ON_TIME[name], scaled)[2])

    assert late("noise") == late("narrow") == late("smooth") == 0
    for kind in "discrete", "many values":
        assert over_seeds(functools.partial(late, kind), 5).mean() < N / 100, kind


@pytest.mark.parametrize("seed", range(4))
def test_any_calls_keep_the_store_bounded_and_recalling_changes_nothing(seed):
    rng, timing = np.random.default_rng(seed), AutoDelay(15)
    for t in range(1500):
        x = {
            "a": float(rng.integers(6) + (t // 200 % 2) * rng.normal(0, 0.01)),
            "b": 1e300 * (t == 900),
        }
        if rng.random() < 0.4 + seed / 10:
            ask(timing, x, t)
        else:
            before = dump(timing)
            seen = timing.recall(x)
            assert dump(timing) == before and claim(timing, x) == seen
        queue = timing.notes.queue
        assert sum(note is not None for note in queue) <= 15 and len(queue) < 70


@pytest.mark.parametrize("row", [lambda t: {"t": t + 1}, lambda t: {"month": t % 24 + 1}])
@pytest.mark.parametrize("first, last, stride", [(0, 12, 1), (0, 2, 1), (3, 15, 1), (0, 12, 4)])
def test_rolling_forecasts_are_judged_on_the_latest(row, first, last, stride):
    timing, ages = AutoDelay(10_000), []
    for t in range(0, 400, stride):
        for step in range(first, last):
            ask(timing, row(t + step), t)
        for k in range(stride):
            made = claim(timing, row(t + k))
            ages.append(0 if made is None else t - made)
    assert set(ages[40:]) == {first}
