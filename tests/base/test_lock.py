"""The lock itself, on a toy model. `tests/test_safe_calls.py` puts the estimators through it."""

import faulthandler
import os
import re
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

from river_sparse._base import threads
from river_sparse._base.lock import Lock, exclusive

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")


class Pair:
    """Two counts that must agree."""

    def __init__(self):
        self._lock, self.a, self.b = Lock(), 0, 0

    @exclusive
    def learn(self, midway=lambda: None, rows=1, start="begin"):
        for _ in range(rows):
            getattr(self._lock, start)()
            self.a += 1
            midway()
            self.b += 1
            self._lock.commit()

    @exclusive
    def counts(self):
        return self.a, self.b


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix
def test_ctrl_c_waits_for_the_row_and_no_longer():
    pair = Pair()
    with pytest.raises(KeyboardInterrupt):
        pair.learn(ctrl_c, rows=5)
    assert pair.counts() == (1, 1)
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()


@posix
def test_ctrl_c_waits_for_the_outer_models_row():
    outer, inner = Pair(), Pair()
    with pytest.raises(KeyboardInterrupt):
        outer.learn(lambda: inner.learn(ctrl_c, rows=3), rows=5)
    assert (outer.counts(), inner.counts()) == ((1, 1), (3, 3))


@posix
def test_a_users_handler_runs_once_and_between_rows():
    pair, seen = Pair(), []
    pair.learn()
    signal.signal(signal.SIGINT, lambda *_: seen.append((pair.a, pair.b)))
    pair.learn(ctrl_c, rows=2)
    assert seen == [(2, 2), (3, 3)]


@posix
def test_a_handler_may_use_the_model_once_the_call_has_ended():
    pair, seen = Pair(), []
    signal.signal(signal.SIGINT, lambda *_: seen.append(pair.counts()))
    pair.learn(ctrl_c)
    assert seen == [(1, 1)]


@posix
def test_a_handler_that_calls_the_one_before_it_runs_once():
    pair, seen = Pair(), []
    pair.learn()
    former = signal.signal(signal.SIGINT, lambda *how: seen.append(pair.b) or former(*how))
    with pytest.raises(KeyboardInterrupt):
        pair.learn(ctrl_c, rows=3)
    assert seen == [2]


@posix
def test_a_c_handler_keeps_working_and_may_come_and_go(tmp_path):
    pair = Pair()
    with open(tmp_path / "log", "w") as log:
        for _ in range(2):
            faulthandler.register(signal.SIGINT, log, chain=True)
            with pytest.raises(KeyboardInterrupt):
                pair.learn(ctrl_c)
            faulthandler.unregister(signal.SIGINT)
            with pytest.raises(KeyboardInterrupt):
                pair.learn(ctrl_c)
    assert pair.counts() == (4, 4)
    assert (tmp_path / "log").read_text().count("in ctrl_c") == 2


def test_fits_that_overlap_give_blas_its_threads_back():
    blas = threads.libraries()[0]
    before, first, second = blas.num_threads, threads.one_thread(), threads.one_thread()
    blas.set_num_threads(2)
    first.__enter__()
    second.__enter__()
    during = blas.num_threads
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    after = blas.num_threads
    blas.set_num_threads(before)
    assert (during, after) == (1, 2)


@posix
def test_a_second_ctrl_c_ends_a_row_that_hangs():
    def hang():
        for _ in range(100):
            ctrl_c()
            time.sleep(0.1)

    pair = Pair()
    with pytest.raises(KeyboardInterrupt):
        pair.learn(hang)
    with pytest.raises(RuntimeError, match=r"damaged.*KeyboardInterrupt"):
        pair.counts()


def test_an_error_damages_after_begin_and_not_after_hold():
    pair = Pair()
    with pytest.raises(ZeroDivisionError):
        pair.learn(lambda: 1 / 0, start="hold")
    assert pair.counts() == (1, 0)
    with pytest.raises(ZeroDivisionError):
        pair.learn(lambda: 1 / 0)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"damaged.*ZeroDivisionError"):
            pair.counts()


def test_a_call_from_inside_a_call_is_refused():
    pair = Pair()
    with pytest.raises(RuntimeError, match="called again"):
        pair.learn(pair.counts, start="hold")
    assert pair.counts() == (1, 0)


def test_busy_threads_starve_no_reader():
    pair, done = Pair(), threading.Event()

    def learn():
        while not done.is_set():
            pair.learn(lambda: time.sleep(0))

    threads = [threading.Thread(target=learn) for _ in range(3)]
    for thread in threads:
        thread.start()
    seen = [time.sleep(0.001) or pair.counts() for _ in range(50)]
    done.set()
    for thread in threads:
        thread.join()
    assert all(a == b for a, b in seen) and seen[-1] > seen[0]


@posix
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_during_another_threads_row_gives_an_error_and_no_deadlock():
    pair, inside, forked = Pair(), threading.Event(), threading.Event()
    thread = threading.Thread(target=pair.learn, args=(lambda: inside.set() or forked.wait(),))
    thread.start()
    inside.wait()
    if (child := os.fork()) == 0:
        try:
            pair.counts()
        except RuntimeError:
            os._exit(7)
        finally:
            os._exit(1)
    forked.set()
    thread.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
    assert pair.counts() == (1, 1)


def test_no_module_shares_the_lock_of_pythons_cached_property():
    """A forked child would hang on it, if a thread of its parent was in the middle of a fit."""
    sources = Path(threads.__file__).parents[1].rglob("*.py")
    shared = re.compile(r"@functools\.cached_property|from functools import .*cached_property")
    assert [path.name for path in sources if shared.search(path.read_text("utf-8"))] == []
