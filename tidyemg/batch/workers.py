"""Running a task on every file: in joblib's workers, or on a Dask cluster. A file may kill the worker that has it."""

import os
import time
from collections.abc import Iterator
from typing import Any

import polars as pl

from .startup import start_worker
from .task import Outcome, Task

_DIED = "Its worker process died, as after a crash or for want of memory."
_NO_WORKERS = "The cluster lost all its workers, and none came back."
_PATIENCE = 300  # seconds for which a cluster that has lost every worker is given to start another


def outcomes(task: Task, table: pl.DataFrame, n_jobs: int) -> Iterator[Outcome]:
    """Each file's outcome, in any order."""
    from joblib.parallel import get_active_backend

    client = getattr(get_active_backend()[0], "client", None)
    if n_jobs != 1 and type(client).__module__.startswith("distributed"):
        return _on_cluster(client, task, table)
    return _with_joblib(task, table, n_jobs)


def _with_joblib(task: Task, table: pl.DataFrame, n_jobs: int) -> Iterator[Outcome]:
    """If a local worker dies, the files that were in work are tried one by one."""
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    def run(numbers: list[int]) -> Iterator[Outcome]:
        start = {"initializer": start_worker, "initargs": (task.pipeline_id, os.getpid())}
        pool = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1, **start)
        return pool(joblib.delayed(task)(i, table[i]) for i in numbers)

    pending, suspects = dict.fromkeys(range(table.height)), 0
    while pending:
        numbers = list(pending)[: 1 if suspects else None]
        try:
            for outcome in run(numbers):
                del pending[outcome.number]
                yield outcome
            suspects = max(suspects - 1, 0)
        except TerminatedWorkerError:
            if len(numbers) == 1:
                del pending[numbers[0]]
                yield Outcome(numbers[0], reason=_DIED)
            suspects = 0 if len(numbers) == 1 else 2 * joblib.effective_n_jobs(n_jobs)


def _on_cluster(client: Any, task: Task, table: pl.DataFrame) -> Iterator[Outcome]:
    """Dask gives up on every file that was with a few dying workers, so each such file is then tried alone.

    The client is used directly, since joblib never hears that Dask gave up, and leaves a cluster of one thread idle.
    """
    suspects = []
    for outcome in _submitted(client, task, table, list(range(table.height))):
        if outcome.reason == _DIED:
            suspects.append(outcome.number)
        else:
            yield outcome
    for number in suspects:
        yield from _submitted(client, task, table, [number]) if len(suspects) > 1 else [Outcome(number, reason=_DIED)]


def _submitted(client: Any, task: Task, table: pl.DataFrame, numbers: list[int]) -> Iterator[Outcome]:
    """The outcomes of some files. Only a few more are submitted than the cluster has threads."""
    from distributed import KilledWorker, wait

    waiting, running, last_worker = numbers[::-1], dict[Any, int](), None
    try:
        while waiting or running:
            if threads := sum(client.nthreads().values()):
                last_worker = time.monotonic()
            elif last_worker is not None and time.monotonic() - last_worker > _PATIENCE:
                yield from (Outcome(number, reason=_NO_WORKERS) for number in [*running.values(), *waiting])
                return
            while waiting and len(running) < 2 * threads + 16:  # an adaptive cluster grows only if work is queued
                number = waiting.pop()
                running[client.submit(task, number, table[number], pure=False)] = number
            try:
                done = wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                try:
                    outcome = future.result(timeout=10)
                except TimeoutError:  # its worker died before handing the result over, so Dask makes it again
                    continue
                except KilledWorker:
                    outcome = Outcome(running[future], reason=_DIED)
                del running[future]
                yield outcome
    finally:
        client.cancel(list(running))
