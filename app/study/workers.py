"""Spreading calls over this machine's cores or a Dask cluster, through one `Executor` interface."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple, TypeVar

from bdbattery.core.errors import InputError, RunError, warn

T = TypeVar("T")
R = TypeVar("R")

_QUEUED_PER_WORKER = 8
_PATIENCE_S = 10


class Workers(NamedTuple):
    """`size` says how many there are now, and `died` is what a call raises if its worker was lost."""

    executor: Executor
    size: Callable[[], int]
    died: type[BaseException]


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread_over(
    start: Callable[[], contextlib.AbstractContextManager[Workers]],
    function: Callable[[T], R],
    items: Iterable[T],
) -> Generator[tuple[T, R | None], None, None]:
    """Each item with its result, as it comes. The result is None for an item that kills its worker.

    A death fails every call that was under way. Each of those is tried again alone, so only one that
    kills a second worker is given up.
    """
    fresh = iter(items)
    suspects: deque[T] = deque()
    while True:
        with start() as workers:
            while suspects:
                item = suspects.popleft()
                try:
                    yield item, workers.executor.submit(function, item).result()
                except workers.died:
                    yield item, None
                    break
            else:
                yield from _until_a_death(workers, function, fresh, suspects)
                if not suspects:
                    return


def _until_a_death(
    workers: Workers, function: Callable[[T], R], fresh: Iterator[T], suspects: deque[T]
) -> Iterator[tuple[T, R]]:
    running: dict[Future[R], T] = {}
    while True:
        room = max(0, _QUEUED_PER_WORKER * workers.size() - len(running))
        for item in itertools.islice(fresh, 0 if suspects else room):
            try:
                running[workers.executor.submit(function, item)] = item
            except workers.died:
                suspects.append(item)
        if not running:
            return
        # A call to a lost scheduler may never end, but asking for the size then fails.
        for future in wait(running, _PATIENCE_S, FIRST_COMPLETED).done:
            item = running.pop(future)
            if isinstance(future.exception(), workers.died):
                suspects.append(item)
            else:
                yield item, future.result()


@contextlib.contextmanager
def processes(count: int) -> Iterator[Workers]:
    # A forked worker has the kernels loaded already. Only on Linux is it safe to fork.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    count = min(count, 61) if sys.platform == "win32" else count
    pool = ProcessPoolExecutor(count, context, initializer=_end_with_parent)
    try:
        yield Workers(pool, lambda: count, BrokenProcessPool)
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'bdbattery[cluster]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the cluster at {address} has no workers yet; the study waits for them")
        try:
            yield Workers(
                client.get_executor(pure=False), lambda: len(client.nthreads()) or 1, dask.KilledWorker
            )
        except (CancelledError, OSError, dask.client.ClosedClientError) as error:
            raise RunError(f"lost the Dask scheduler at {address}; the same command resumes") from error
