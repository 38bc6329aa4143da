"""A sweep's runs on a Dask cluster.

Runs are submitted directly. joblib's Dask backend would first scatter large arguments, which a
lost worker takes with it, and would run everything here if the cluster had only one thread.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.util import find_spec
from typing import Any, TypeVar

from pf_adaptive._errors import InputError
from pf_adaptive.sweeps._store import code_digest

_Result = TypeVar("_Result")
_CONNECTION_SECONDS = 10
_log = logging.getLogger("pf_adaptive.sweep")


def on_cluster(runs: Sequence[Callable[[], _Result]], address: str) -> Iterator[_Result]:
    """Yield each run's result as it ends. The scheduler repeats the runs of a lost worker."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        _check_workers(client, address)
        futures = [client.submit(run, pure=False) for run in runs]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except (CancelledError, KilledWorker):
            raise InputError(
                f"The Dask cluster at {address} went away, or a run killed several of its "
                "workers. Finished runs are kept: check the cluster and repeat the command."
            ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this package with its 'dask' extra."
        ) from None
    try:
        return Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Give the address that 'dask scheduler' "
            "prints, as tcp://HOST:PORT."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    # Errors are ignored because a worker may be lost at any time, which the sweep can bear.
    if not all(client.run(find_spec, "pf_adaptive", on_error="ignore").values()):
        raise InputError(f"Some workers of {address} lack pf_adaptive. Install it on all of them.")
    digests = client.run(code_digest, on_error="ignore")
    if not digests:
        _log.warning("The Dask cluster at %s has no workers yet. Waiting for one.", address)
    if set(digests.values()) - {code_digest()}:
        _log.warning("Some workers of %s run another version of pf_adaptive.", address)
