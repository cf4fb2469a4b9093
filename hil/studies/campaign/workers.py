"""Who drives the runs: this process, one process a core, or a Dask cluster."""

import logging
import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from queue import SimpleQueue
from typing import NamedTuple

from ato.errors import AtoError, InputError, LinkError
from hil.loop.child import Child, Parent
from hil.studies.campaign.case import Record, run_case
from hil.studies.campaign.entry import Entry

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
    idle: SimpleQueue[Child] = SimpleQueue()

    def ask(entry: bytes, run: int) -> Record:
        child = idle.get()
        try:
            child.send((entry, run))
            answer: Record | AtoError = child.receive()
        except LinkError:
            raise LinkError("A worker process died. Run the same command to resume.") from None
        finally:
            idle.put(child)
        if isinstance(answer, AtoError):
            raise answer
        return answer

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        # The workers are killed first: they hold nothing, and a user's driver may never return.
        stack.callback(threads.shutdown, cancel_futures=True)
        for _ in range(jobs):
            child = stack.enter_context(Child("a worker", _work, heard=True))
            child.send_path()
            idle.put(child)
        yield Workers(lambda e, run: threads.submit(ask, e.pickled(), run).result, lambda: jobs)


def _work(parent: Parent) -> None:
    cases = parent.requests()
    while True:
        try:
            parent.send(_run_pickled(*next(cases)))
        except AtoError as error:
            parent.send((LinkError if isinstance(error, LinkError) else InputError)(str(error)))


def _run_pickled(entry: bytes, run: int) -> Record:
    return run_case(pickle.loads(entry), run)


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
            future = client.submit(_run_pickled, entry.pickled(), run, pure=False)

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
