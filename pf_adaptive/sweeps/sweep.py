"""Many independent runs, in parallel here or on a Dask cluster, that survive an interruption."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.sweeps._store import RunStore, run_key

_Result = TypeVar("_Result")
# Older joblib, which apt still ships, hands back results only when a whole call has ended.
_STREAMS_RESULTS = tuple(map(int, joblib.__version__.split(".")[:2])) >= (1, 4)


class Sweep:
    """Runs functions over lists of arguments. Use it in a ``with`` block that also writes ``out``.

    Finished runs are kept until that block ends without an error, so the same command resumes
    after an interruption.

    Args:
        jobs: Worker processes on this machine; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then do all the runs.
        out: Where the results will go, which tells sweeps apart. Without it nothing is kept.
    """

    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, out: Path | None = None
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs must be at least 1, not {jobs}. Omit it to use every core.")
        self._jobs = jobs or joblib.cpu_count()
        self._scheduler = scheduler
        self._store = RunStore(out)

    def __enter__(self) -> "Sweep":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self._store.clear()

    def run(
        self,
        function: Callable[..., _Result],
        tasks: Iterable[tuple[Any, ...]],
        label: str,
        inputs: Sequence[Path] = (),
    ) -> list[_Result]:
        """Return ``[function(*task) for task in tasks]``, under a progress bar named ``label``.

        ``function`` must be importable, and depend only on its arguments (among them a seed) and
        on the files or folders in ``inputs``. A kept run is reused only if all of those, and this
        package's code, are unchanged.
        """
        runs = [_Run(run_key(function, task, inputs), function, task) for task in tasks]
        results = self._store.load(run.key for run in runs)
        waiting = list({run.key: run for run in runs if run.key not in results}.values())
        with (
            tqdm(
                desc=f"{label} (resumed)" if results else label,
                total=len(results) + len(waiting),
                initial=len(results),
                unit="run",
                mininterval=1.0,
            ) as progress,
            closing(self._finish(waiting)) as finished,
        ):
            for key, result in finished:
                self._store.save(key, result)
                results[key] = result
                progress.update()
        return [results[run.key] for run in runs]

    def _finish(self, runs: Sequence["_Run"]) -> Generator[tuple[str, Any], None, None]:
        if not runs:
            return
        if self._scheduler is None:
            yield from _on_this_machine(runs, min(self._jobs, len(runs)))
        else:
            from pf_adaptive.sweeps._cluster import on_cluster

            yield from on_cluster(runs, self._scheduler)


@dataclass(frozen=True, eq=False)
class _Run:
    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> tuple[str, Any]:
        with _one_blas_thread():
            return self.key, self.function(*self.arguments)


def _on_this_machine(runs: Sequence[_Run], jobs: int) -> Iterator[tuple[str, Any]]:
    options = {"return_as": "generator_unordered"} if _STREAMS_RESULTS else {}
    wave = len(runs) if _STREAMS_RESULTS else 2 * jobs
    # Without max_nbytes=None, large arrays would be read-only in workers and writable with 1 job.
    parallel = joblib.Parallel(jobs, batch_size=1, max_nbytes=None, **options)
    try:
        for start in range(0, len(runs), wave):
            yield from parallel(joblib.delayed(run)() for run in runs[start : start + wave])
    except BrokenExecutor:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Finished runs are kept: repeat "
            "the command, with fewer --jobs."
        ) from None


def _one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS rounds its sums differently with more threads, which would tie results to ``jobs``."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    return threadpool_limits(1, user_api="blas")
