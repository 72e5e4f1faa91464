"""Where simulation tasks run: this machine's cores, or a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from typing import Any

from chirpim.study import _checks

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Otherwise glibc hands each temporary array back, and page faults take a third of the time.
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def process_pool(workers: int | None = None) -> Iterator[Executor]:
    """An executor with a process for each core. Leaving the block ends them at once.

    The processes import the calling script, which therefore needs `if __name__ == "__main__"`.
    """
    count = usable_cores() if workers is None else workers
    pool = _QuietPool(_checks.whole("workers", count, 1, MAX_WORKERS))
    try:
        yield pool
    except BrokenExecutor as error:
        raise ChildProcessError("a worker process died; is memory short?") from error
    finally:
        for process in pool.children:
            process.kill()
        pool.shutdown()


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the Dask scheduler at `address`, and the number of its worker threads."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError(
            "a Dask scheduler needs the 'distributed' package: pip install distributed"
        ) from error
    connect: Any = Client
    with contextlib.ExitStack() as stack:
        # What Dask would log with a traceback is raised below as well.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        client = stack.enter_context(
            connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError as error:
            raise ConnectionError(f"the Dask scheduler at {address} has no workers") from error
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except (CancelledError, KilledWorker) as error:
            raise ConnectionError(f"the Dask cluster at {address} dropped a task") from error


@contextlib.contextmanager
def open_executor(
    workers: int | None, scheduler: str | None
) -> Iterator[tuple[Executor | None, int]]:
    """The executor that a command's flags ask for, and its size. One worker needs none."""
    count = workers or usable_cores()
    if scheduler is not None:
        with dask_cluster(scheduler) as cluster:
            yield cluster
    elif count == 1:
        yield None, 1
    else:
        with process_pool(count) as pool:
            yield pool, count


class _QuietPool(ProcessPoolExecutor):
    """Workers that leave Ctrl-C to their parent, and never outlive it."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, multiprocessing.get_context("spawn"), _follow_parent)
        self.children: set[multiprocessing.process.BaseProcess] = set()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # Workers start here, and inherit the blocked signal before they run any Python.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        unset = {k: v for k, v in _WORKER_ENVIRONMENT.items() if k not in os.environ}
        others = set(multiprocessing.active_children())
        try:
            os.environ.update(unset)
            return super().submit(fn, *args, **kwargs)
        finally:
            self.children |= set(multiprocessing.active_children()) - others
            for name in unset:
                os.environ.pop(name, None)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_parent() -> None:
    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
