"""The lock itself, on a toy model. `tests/test_safe_calls.py` puts the estimators through it."""

import os
import signal
import sys
import threading
import time

import pytest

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
    time.sleep(0.02)
    yield
    signal.signal(signal.SIGINT, before)


@posix
def test_ctrl_c_waits_for_the_row_and_no_longer():
    pair = Pair()
    with pytest.raises(KeyboardInterrupt):
        pair.learn(ctrl_c, rows=5)
    assert pair.counts() == (1, 1)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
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
    time.sleep(0.02)
    pair.learn(ctrl_c, rows=2)
    assert seen == [(2, 2), (3, 3)]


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
