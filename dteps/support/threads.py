"""Doing two things at once. The kernels and numpy release the interpreter's lock."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")
LARGE = 50_000  # states, below which a second thread does not pay


def in_background(work: Callable[[], T]) -> "Future[T]":
    """On a thread that does not keep the process alive, should nobody wait for it."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def mapped(work: Callable[[S], T], items: Iterable[S], parallel: bool) -> Iterator[T]:
    """In order, on two threads if `parallel`."""
    if not parallel:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(2)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
