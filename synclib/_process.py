"""Settings of the whole process that make numerical work fast and repeatable."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


class Shared:
    """A change to the process that lasts while any thread is inside this context."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@cache
def _thread_pools() -> Any:
    # glibc gives freed arrays back to the system unless it has seen a larger one go. Seeing this
    # one makes it keep a chunk's arrays for the next chunk, which saves a third of the time.
    np.empty(30_000_000, np.uint8)
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, and only loaded ones are found.
    return ThreadpoolController()


one_thread = Shared(lambda: _thread_pools().limit(limits=1))
"""BLAS sums in another order when it has more threads, and on small matrices they only wait."""
