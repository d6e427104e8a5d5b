"""Independent pieces of work, spread over processes."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def run_all(jobs: int, function: Callable[..., None], calls: Iterable[tuple]) -> None:
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for future in [pool.submit(function, *call) for call in calls]:
            future.result()
