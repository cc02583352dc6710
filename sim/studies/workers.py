"""Where a study's jobs run."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from ewabp.sim.studies.batches import Outcomes, decode_range
from ewabp.sim.studies.points import Point


class Job(Protocol):
    def result(self) -> Outcomes: ...

    def cancel(self) -> object: ...


class Workers(Protocol):
    def submit(self, point: Point, shots: range) -> Job: ...

    def capacity(self) -> int:
        """How many jobs to keep under way."""


class _Threads:
    """The kernels release the GIL, so threads use every core and share one copy of the graph."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.pool = ThreadPoolExecutor(count)

    def submit(self, point: Point, shots: range) -> Job:
        return self.pool.submit(decode_range, point, shots)

    def capacity(self) -> int:
        return 2 * self.count - 1


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    threads = _Threads(count)
    try:
        yield threads
    finally:
        threads.pool.shutdown(cancel_futures=True)
