"""Run many jobs here, on every core, or on a Dask cluster. One that fails does not stop the rest."""

import logging
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from ...core.errors import SostenutoError, SostenutoWarning
from ..recording import Progress, portion, unwatched

Job = Callable[[Progress], Any]
"""It must pickle, and be safe to run a second time."""

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_MOST_WINDOWS_WORKERS = 61
_DIED = "the process that worked on it died; free some memory, or use fewer --jobs"

_board: Any = None  # in a worker: each job's progress, and last a flag that cancels them all


class Outcome(NamedTuple):
    result: Any = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(jobs: Sequence[Job], processes: int, scheduler: str | None, progress: Progress) -> Iterator[Outcome]:
    """The outcomes, in the order of the jobs."""
    if scheduler:
        finished = _on_cluster(jobs, scheduler, progress)
    elif min(processes, len(jobs)) > 1:
        finished = _in_pool(jobs, processes, progress)
    else:
        finished = (
            (i, _attempt(job, portion(progress, i / len(jobs), (i + 1) / len(jobs)))) for i, job in enumerate(jobs)
        )
    early: dict[int, Outcome] = {}
    turn = 0
    for index, outcome in finished:
        early[index] = outcome
        while turn in early:
            yield early.pop(turn)
            turn += 1


def _attempt(job: Job, progress: Progress = unwatched) -> Outcome:
    """BLAS gets one thread, since its rounding depends on their number and results must not."""
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SostenutoWarning)
        try:
            result = job(progress)
        except SostenutoError as error:
            return Outcome(error=str(error))
        except Exception as error:
            return Outcome(error=f"failed with {error!r}; if the file plays elsewhere, report this as a bug")
    return Outcome(result, None, tuple(str(each.message) for each in caught if each.category is SostenutoWarning))


def _in_pool(jobs: Sequence[Job], processes: int, progress: Progress) -> Iterator[tuple[int, Outcome]]:
    """A worker that dies takes its pool with it, so the jobs that were running are then tried one by one."""
    if os.name == "nt":
        processes = min(processes, _MOST_WINDOWS_WORKERS)
    context = multiprocessing.get_context("spawn")
    board = context.RawArray("d", len(jobs) + 1)
    waiting, suspects = list(range(len(jobs))), []
    while waiting or suspects:
        alone = bool(suspects)
        queue = [suspects.pop()] if alone else waiting
        with ProcessPoolExecutor(min(processes, len(queue)), context, _start_worker, (board,)) as pool:
            running: dict[Future, int] = {}
            try:
                while queue or running:
                    while queue and len(running) < processes:
                        future = pool.submit(_work, jobs[queue[0]], queue[0])
                        running[future] = queue.pop(0)
                    for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                        yield running[future], future.result()
                        board[running.pop(future)] = 1
                    progress(sum(board) / len(jobs))
            except BrokenProcessPool:
                if alone:
                    yield from ((index, Outcome(error=_DIED)) for index in running.values())
                else:
                    suspects = list(running.values())
            except BaseException:
                board[-1] = 1
                raise


def _start_worker(board: Any) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    global _board
    _board = board
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):  # the parent gets these too, and cancels the jobs
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _work(job: Job, index: int) -> Outcome:
    def progress(done: float) -> None:
        _board[index] = done
        if _board[-1]:
            raise KeyboardInterrupt

    return _attempt(job, progress)


def _on_cluster(jobs: Sequence[Job], address: str, progress: Progress) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed  # pyright: ignore[reportMissingImports]
    except ImportError:
        raise SostenutoError('--scheduler needs Dask; in the checkout, run: pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SostenutoError(f"no Dask scheduler answers at {address}; start one, or check the address") from error
    with client:
        if not client.nthreads():
            warnings.warn(
                f"the scheduler at {address} has no workers yet; waiting for one", SostenutoWarning, stacklevel=2
            )
        futures = {client.submit(_attempt, job, pure=False): index for index, job in enumerate(jobs)}
        for done, future in enumerate(distributed.as_completed(futures, loop=client.loop), 1):
            try:
                outcome = future.result()  # pyright: ignore[reportAttributeAccessIssue]
            except Exception as error:
                outcome = Outcome(
                    error=f"the cluster lost the job ({type(error).__name__}); check it, then add --resume"
                )
            yield futures[future], outcome  # pyright: ignore[reportArgumentType]
            progress(done / len(jobs))
