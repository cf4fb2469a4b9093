"""Who drives the runs: this process, one process a core, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from ato.errors import AtoError, InputError, LinkError
from hil.studies.campaign.case import Record, run_case
from hil.studies.campaign.entry import Entry

_MOST_ON_WINDOWS = 61
_CONNECTING = 10.0


class Workers(NamedTuple):
    start: Callable[[Entry, int], Callable[[], Record]]
    """Hands out a run, and returns the call that waits for it."""
    size: Callable[[], int]


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def local(jobs: int) -> Iterator[Workers]:
    if jobs <= 1:
        yield Workers(lambda entry, run: partial(run_case, entry, run), lambda: 1)
        return
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _become_worker)

    def start(entry: Entry, run: int) -> Callable[[], Record]:
        # A worker inherits the mask, so Ctrl-C cannot catch it while it is still loading.
        with _ctrl_c_held():
            return pool.submit(run_case, entry, run).result

    try:
        yield Workers(start, lambda: jobs)
    except BrokenProcessPool:
        raise LinkError("A worker process died. Run the same command to resume.") from None
    finally:
        # They hold nothing worth saving, and a user's driver may never return.
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        pool.shutdown()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # What a user's driver prints must not spoil the JSON.
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def cluster(address: str, tell: Callable[[str], None]) -> Iterator[Workers]:
    """The scheduler hands a lost worker's runs to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "fuzzy-ato[dask]"'
        ) from None
    scheme, _, place = address.strip().rpartition("://")
    host, _, port = place.rstrip("/").rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) <= 65535):
        raise InputError(f"--scheduler takes an address like tcp://HOST:8786, not {address!r}.")
    address = f"{scheme or 'tcp'}://{host or '127.0.0.1'}:{port}"
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECTING, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}.") from None
    except Exception as error:
        raise LinkError(f"Cannot reach the Dask scheduler at {address}: {error}.") from None

    @contextmanager
    def named_errors() -> Iterator[None]:
        try:
            yield
        except AtoError:
            raise
        except (Exception, CancelledError) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
            raise LinkError(
                f"The Dask cluster at {address} failed ({cause}). Check that it is up, with "
                "fuzzy-ato installed throughout, and run the same command to resume."
            ) from None

    def count() -> int:
        with named_errors():
            return int(sum(client.nthreads().values()))

    def start(entry: Entry, run: int) -> Callable[[], Record]:
        with named_errors():
            future = client.submit(partial(run_case, entry), run, pure=False)

        def wait() -> Record:
            told = False
            with named_errors():
                while True:
                    try:
                        record: Record = future.result(timeout=5)
                        return record
                    except TimeoutError:
                        if future.done() and future.status == "error":
                            raise
                        if not told and (told := not count()):
                            tell("The cluster has no workers. Waiting for one.")

        return wait

    try:
        yield Workers(start, count)
    finally:
        client.close()
