"""Campaigns on a Dask cluster. Nothing is kept on a worker, so any of them may be lost."""

import logging
import pickle
import signal
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from pbcbf_fast._support import checked, extras
from pbcbf_fast.errors import InvalidValueError, PbcbfError, SetupError
from pbcbf_fast.verify._plan import Plan
from pbcbf_fast.verify._tally import Tally
from pbcbf_fast.verify._workers import fly_chunk

RECOUNT_SECONDS = 5.0  # a cluster may grow while it works


def _distributed() -> Any:
    return extras.require("distributed", "dask", needed_by="a cluster")


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """A client of that many Dask worker processes, on loopback and with no dashboard.

    In a script, call it under ``if __name__ == "__main__":``, as the workers import the script.
    """
    dask = _distributed()
    with (
        dask.LocalCluster(
            n_workers=checked.whole("workers", workers, 1, 1024),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Its health endpoint cannot be turned off, and would take a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        dask.Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_ctrl_c)  # a terminal sends it to all, but the campaign ends them itself
        yield client


def connect(address: str) -> Any:
    """A client of the scheduler at that address."""
    if not address:
        raise InvalidValueError("the scheduler's address is empty")
    try:
        return _distributed().Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None


def _fly_remotely(pickled_plan: bytes, runs: range) -> Tally:
    plan = pickle.loads(pickled_plan)
    return fly_chunk(plan, plan.runner(), runs)


class Cluster:
    """The workers behind a Dask client."""

    chunk_ticks = 500_000

    def __init__(self, plan: Plan, client: Any) -> None:
        import cloudpickle

        if not isinstance(client, _distributed().Client):
            raise InvalidValueError(f"client must be a distributed.Client, not {client!r}")
        self._client, self._plan = client, cloudpickle.dumps(plan)
        self._executor = client.get_executor(pure=False)
        self._count, self._recount_at = 1, 0.0

    def count(self) -> int:
        if time.monotonic() >= self._recount_at:
            self._count = max(1, sum(self._client.nthreads().values()))
            self._recount_at = time.monotonic() + RECOUNT_SECONDS
        return self._count

    def submit(self, runs: range) -> Future[Tally]:
        future: Future[Tally] = self._executor.submit(_fly_remotely, self._plan, runs)
        return future

    def stop(self) -> None:
        with suppress(Exception):  # a cluster that has gone has nothing left to cancel
            self._executor.shutdown(wait=False)


@contextmanager
def explaining_failures() -> Iterator[None]:
    """Dask reports a lost cluster, or a worker that lacks a module, by errors of many kinds."""
    try:
        yield
    except PbcbfError:
        raise
    except Exception as error:
        raise SetupError(
            f"the campaign failed on the cluster ({type(error).__name__}: {error}). Its workers "
            "need this version of pbcbf_fast, and the modules that the scenario imports"
        ) from error
