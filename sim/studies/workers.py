"""Where a study's jobs run: on this machine's threads, or on a Dask cluster."""

import asyncio
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple, Protocol

from ewabp.golden.base.errors import ToolError
from ewabp.golden.base.extras import import_extra
from ewabp.sim.studies.batches import Outcomes, decode_range
from ewabp.sim.studies.points import Point

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_HEAD_COUNTS = 2


class Job(Protocol):
    def result(self) -> Outcomes: ...

    def cancel(self) -> object: ...


class Workers(NamedTuple):
    submit: Callable[[Point, range], Job]
    capacity: Callable[[], int]
    """Tells how many jobs to keep under way."""


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """The kernels release the GIL, so threads use every core and share one copy of the graph."""
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(lambda *job: pool.submit(decode_range, *job), lambda: 2 * count - 1)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        # A client of another release would fail halfway through connecting, and then hang.
        _require_our_dask("the scheduler", _scheduler_versions(distributed, address))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ToolError(
            f"no Dask scheduler answers at {address!r}; "
            "start one with `dask scheduler`, and give its address as tcp://HOST:8786"
        ) from None
    with client:
        with _cluster_faults():
            for versions in client.get_versions()["workers"].values():
                _require_our_dask("a worker", versions)
            _require_ewabp_on_the_scheduler(client)
        cluster = _Cluster(client)
        yield Workers(cluster.submit, cluster.capacity)


def _scheduler_versions(distributed: Any, address: str) -> Any:
    async def ask() -> Any:
        security = distributed.Security().get_connection_args("client")
        line = distributed.rpc(address, timeout=_CONNECT_SECONDS, connection_args=security)
        async with line as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * _CONNECT_SECONDS)

    with ThreadPoolExecutor(1) as pool:  # a notebook's own thread has an event loop already
        return pool.submit(asyncio.run, ask()).result()


def _require_our_dask(machine: str, versions: Any) -> None:
    for package in ("dask", "distributed"):
        _require_same_release(machine, package, versions["packages"].get(package), version(package))


def _require_same_release(machine: str, package: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        raise ToolError(
            f"{machine} has {package} {theirs} and this machine {ours}; "
            "install one release everywhere"
        )


def _require_ewabp_on_the_scheduler(client: Any) -> None:
    """The scheduler unpickles each job, as the workers do."""
    try:
        client.run_on_scheduler(version, "ewabp")
    except PackageNotFoundError:
        raise ToolError(
            "the Dask scheduler has no ewabp; install it there as on the workers, and restart it"
        ) from None


@contextmanager
def _cluster_faults() -> Iterator[None]:
    from distributed import KilledWorker, client

    closed: type[Exception] = getattr(client, "ClosedClientError", OSError)  # older ones lack it
    try:
        yield
    except (OSError, ImportError, CancelledError, KilledWorker, closed) as error:
        raise ToolError(
            f"the Dask cluster failed ({type(error).__name__}); check that the scheduler runs and "
            "that its workers have ewabp and enough memory, then run the same command again"
        ) from None


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._point: Point | None = None
        self._remote_point: Any = None
        self._threads, self._counted_at = 0, -float("inf")

    def submit(self, point: Point, shots: range) -> Job:
        with _cluster_faults():
            if point is not self._point:
                # The point is loaded by a task, which the scheduler can rerun when a worker dies.
                self._point = point
                self._remote_point = self._client.submit(
                    _load, pickle.dumps(point), version("ewabp"), pure=False
                )
            return _Job(self._client.submit(decode_range, self._remote_point, shots, pure=False))

    def capacity(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_HEAD_COUNTS:
            with _cluster_faults():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return 3 * max(self._threads, 1)


class _Job:
    def __init__(self, future: Any) -> None:
        self._future = future

    def result(self) -> Outcomes:
        with _cluster_faults():
            outcomes: Outcomes = self._future.result()
        return outcomes

    def cancel(self) -> None:
        self._future.release()


def _load(point: bytes, release: str) -> Any:
    _require_same_release("a worker", "ewabp", version("ewabp"), release)
    return pickle.loads(point)
