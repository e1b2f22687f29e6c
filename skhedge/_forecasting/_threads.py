"""Spreads work over threads that stop soon after Ctrl-C or a failure."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from skhedge._aggregation._driver import Progress

_Part = TypeVar("_Part")


def in_threads(
    work: Callable[[_Part, Progress], None],
    parts: Sequence[_Part],
    threads: int,
    report: Progress,
) -> None:
    """`work` reports often on the rows that it has done, which is also where it is stopped."""
    stopped, lock = threading.Event(), threading.Lock()

    def progress(done: int) -> None:
        if stopped.is_set():
            raise CancelledError
        with lock:
            report(done)

    if threads == 1 or len(parts) == 1:
        for part in parts:
            work(part, progress)
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            for _ in pool.map(lambda part: work(part, progress), parts):
                pass
        finally:
            stopped.set()
