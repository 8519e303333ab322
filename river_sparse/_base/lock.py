"""Safe calls: one at a time on each model, with whole rows only, or else a clear error.

    @exclusive
    def learn_many(self, X, y):
        rows = read(X, y)          # bad input is refused here, while nothing has changed
        for row in rows:
            self._lock.begin()     # Ctrl-C waits from here, and an error marks the model as damaged
            self._model.take(row)
            self._lock.commit()    # the row is whole, and Ctrl-C gets through

The end of a call commits too. Compiled code keeps the GIL, so a free lock is taken by one store.

Python runs a signal's handler only in Python code, which a row may reach from anywhere: a refit, a
member, a user's loss. Swapping the handler for each row would take longer than the row. So it is
wrapped once, in a `Deferring` that calls it at once unless a model is changing.
"""

import _signal  # type: ignore[import-not-found]
import contextlib
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.cpython.pythread import PyThread_get_thread_ident
from cython.cimports.river_sparse._base.lock import Action, get_action, set_action

Method = TypeVar("Method", bound=Callable[..., Any])

SIGNALS = cython.declare(tuple, (int(signal.SIGINT), int(signal.SIGTERM)))
getsignal = cython.declare(object, _signal.getsignal)  # that of `signal` adds a slow enum lookup
PATIENCE = 3  # seconds until a second Ctrl-C goes through. Less may cut a slow row.

main_thread = cython.declare(cython.ulong, threading.main_thread().ident)  # signals reach no other
forks = cython.declare(cython.long, 0)
holds = cython.declare(cython.long, 0)  # the models that are changing in the main thread
deferred = cython.declare(dict, {})  # by signal: when it came, and the call of its handler


def exclusive(method: Method) -> Method:
    """Run a method under `self._lock`. It must not call another such method of the same model."""

    def call(*args: Any, **kwargs: Any) -> Any:
        lock = cython.cast(Lock, args[0]._lock, typecheck=True)
        lock.acquire()
        try:
            result = method(*args, **kwargs)
            lock.changing = False
            return result
        finally:
            lock.release()

    return cast(Method, functools.wraps(method)(call))


class Deferring:
    """A signal's `handler`, made to wait while a model changes."""

    def __init__(self, handler: Callable[[int, Any], Any]) -> None:
        self.handler = handler

    def __call__(self, number: int, frame: Any) -> None:
        call, now = functools.partial(self.handler, number, frame), time.monotonic()
        if holds and now - deferred.setdefault(number, (now, call))[0] < PATIENCE:
            return
        deferred.pop(number, None)
        call()


def wrap_handlers() -> int:
    """Anyone may have set a new handler since the last row, as Jupyter does for each cell."""
    action = cython.declare(Action)
    for number in SIGNALS:
        handler = getsignal(number)
        if type(handler) is not Deferring and callable(handler):
            # `signal.signal` would also displace a C handler, such as that of polars.
            get_action(number, cython.address(action))
            with contextlib.suppress(ValueError):  # an embedded Python may have no main thread
                signal.signal(number, Deferring(handler))
            set_action(number, cython.address(action))
    return 0


def deliver() -> int:
    """Call the handlers that have waited, once no model is changing."""
    if deferred and not holds and PyThread_get_thread_ident() == main_thread:
        _, call = deferred.pop(next(iter(deferred)))
        try:
            call()
        finally:
            deliver()
    return 0


class Lock:
    """`owner` is the thread in a call, or 0. `shared` says that several threads have made calls."""

    def __init__(self) -> None:
        self.waiting: list[Any] = []
        self.owner, self.user, self.forks = 0, 0, forks
        self.holding = self.changing = self.shared = False
        self.damage: str | None = None

    def acquire(self) -> int:
        thread = PyThread_get_thread_ident()
        if self.forks != forks:
            self.forks, self.waiting = forks, []
            if self.owner != thread:  # no other thread outlives a fork
                self.damage = "a fork" if self.changing else self.damage
                self.owner, self.holding, self.changing = 0, False, False
        if self.owner == thread:
            raise RuntimeError(
                "this model was called again in the middle of one of its own calls, as by its "
                "loss, its row or one of its members: give that code a copy of the model"
            )
        if self.owner:
            self.wait(thread)
        self.shared |= self.user != 0 and self.user != thread
        self.owner = self.user = thread
        if self.damage is not None:
            self.wake()
            raise RuntimeError(
                f"this model is damaged, since {self.damage} stopped it in the middle of an "
                "update: load a saved copy, or start again from its clone()"
            )
        return 0

    def wait(self, thread: int) -> int:
        """A thread is first only woken, which lets busy ones run on. Then it is handed the lock."""
        heir = 0
        while self.owner and self.owner != thread:
            gate = threading.Lock()
            gate.acquire()
            if not self.owner:
                break
            self.waiting.append(place := (heir, gate))
            try:
                gate.acquire()
            except BaseException:
                if place in self.waiting:
                    self.waiting.remove(place)
                elif self.owner in (0, thread):
                    self.wake()
                raise
            heir = thread
        return 0

    def release(self) -> int:
        if self.changing:
            self.damage = f"an error ({type(sys.exception()).__name__})"
        self.commit()
        self.wake()
        return deliver()

    def wake(self) -> int:
        self.owner = 0
        if self.waiting:
            self.owner, gate = self.waiting.pop(0)
            gate.release()
        return 0

    def hold(self) -> int:
        """Make Ctrl-C wait, over steps that leave the model working if one of them fails."""
        global holds
        if not self.holding and PyThread_get_thread_ident() == main_thread:
            if not holds:
                PyErr_CheckSignals()  # one that came before, as during the last row of a batch
                deliver()
                wrap_handlers()
            self.holding, holds = True, holds + 1
        return 0

    def begin(self) -> int:
        """Make Ctrl-C wait, over steps that leave the model damaged if one of them fails."""
        self.hold()
        self.changing = True
        return 0

    def commit(self) -> int:
        """The model is whole. A waiting Ctrl-C goes on at the next row, or as the call ends."""
        global holds
        self.changing = False
        if self.holding:
            self.holding, holds = False, max(holds - 1, 0)
        return 0

    def is_between_rows(self) -> bool:
        """Whether the main thread is in a call, with the model whole, as in a signal's handler."""
        return self.owner == main_thread == PyThread_get_thread_ident() and not self.holding


def after_fork() -> None:
    global main_thread, forks, holds
    main_thread, forks, holds = PyThread_get_thread_ident(), forks + 1, 0
    deferred.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=after_fork)
