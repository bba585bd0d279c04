"""Run dask work on this machine's threads or on a cluster, with progress on a terminal."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from dask.diagnostics import ProgressBar
from dask.system import CPU_COUNT

from xsg._cli.terminal import cause, require, say

Compute = Callable[[Any], Any]
# A running task cannot be cancelled, and may yet write. After a signal it gets time to finish a
# write, but not a fit, which can take minutes and whose result nothing will use.
_SECONDS_AFTER_SIGNAL = 0.5
_SECONDS_AFTER_FAILURE = 5


def scheduler(address: str | None, shared: Sequence[Path]) -> AbstractContextManager[Compute]:
    """Gives a function that computes. Every worker must see the paths in `shared`."""
    return nullcontext(_on_threads) if address is None else _cluster(address, shared)


def _on_threads(work: Any) -> Any:
    # After a failure dask leaves its own pool running, and that would write on during clean-up.
    pool = ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT)
    patience = None
    try:
        with ProgressBar(out=sys.stderr) if sys.stderr.isatty() else nullcontext():
            return work.compute(scheduler="threads", pool=pool)
    except KeyboardInterrupt:
        patience = _SECONDS_AFTER_SIGNAL
        raise
    finally:
        closing = threading.Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
        closing.start()
        closing.join(patience)


@contextmanager
def _cluster(address: str, shared: Sequence[Path]) -> Iterator[Compute]:
    distributed = require("distributed", "--scheduler")
    try:
        client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No dask scheduler answers at {address!r} ({cause(error)}). Start one with 'dask "
            f"scheduler', and pass its address as tcp://HOST:PORT."
        ) from error
    lost = (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError)
    with client:
        try:
            _check_workers(client, [str(path.resolve()) for path in shared])
            yield partial(_on_cluster, client)
        except lost as error:
            raise ValueError(
                f"The cluster at {address} gave up ({cause(error)}). See its logs: the workers "
                f"may need more memory."
            ) from error


def _check_workers(client: Any, paths: list[str]) -> None:
    """A worker on another disk would read a Zarr store as empty and write to its own, unseen."""

    def lacking() -> list[str]:  # nested, to travel as code to a worker that has no xsg
        absent = [path for path in paths if not os.path.exists(path)]
        return absent if find_spec("xsg") else ["the package xsg"]

    if not client.nthreads():
        say("waiting for the cluster to have a worker.")
        client.submit(lacking, pure=False).result()  # a task is what makes a cluster scale up
    for worker, absent in client.run(lacking).items():
        if absent:
            raise ValueError(
                f"The worker {worker} cannot find {absent[0]}. Every worker needs xsg, and the "
                f"input and output under the same paths as here."
            )


def _on_cluster(client: Any, work: Any) -> Any:
    from distributed import progress

    future = client.compute(work)
    try:
        if sys.stderr.isatty():
            with redirect_stdout(sys.stderr):
                progress(future, notebook=False)
                print()
        return future.result()
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt)
        with suppress(Exception):  # the cluster may be what failed
            future.cancel()
            _wait_until_idle(client, _SECONDS_AFTER_SIGNAL if stopped else _SECONDS_AFTER_FAILURE)
        raise


def _wait_until_idle(client: Any, seconds: float) -> None:
    """Return once no task runs, or after `seconds`: other clients' tasks may never end."""
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        running = client.run(
            lambda dask_worker: dask_worker.state.executing_count, callback_timeout=left
        )
        if not any(running.values()):
            return
        time.sleep(0.1)
