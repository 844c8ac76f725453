"""Chunks, rows and repeats on Dask distributed."""

import logging
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import namiyoke
from namiyoke.errors import CaseError
from namiyoke.runtime.chunks import REMOTE, cores, run_alone, using

_TASK_SECONDS = 0.2  # chunks are sent in groups of about this much work, which dwarfs Dask's own cost
_PATIENCE = 10  # seconds, for a scheduler to answer
_FIRST_WORKER = 3600  # seconds; a queue such as SLURM's may take long to start one


@contextmanager
def cluster(where: Any = "local") -> Iterator[Any]:
    """Within it, work runs on Dask, and gives the same numbers. It yields the Dask client.

    `where` is "local", for one worker a core that listens on loopback only; a scheduler's address; or a Dask client
    or cluster of your own, which is left open.
    """
    try:
        import distributed
    except ImportError:
        raise CaseError("--cluster: needs Dask; in namiyoke's folder run: pip install '.[cluster]'") from None
    with ExitStack() as stack:
        if isinstance(where, str) and where == "local":
            where = stack.enter_context(_local(distributed))
        client = where
        if not isinstance(where, distributed.Client):
            try:
                client = stack.enter_context(distributed.Client(where, timeout=_PATIENCE, set_as_default=False))
            except (OSError, ValueError) as error:
                raise CaseError(
                    f"--cluster: found {where!r}; must be local, or the address of a Dask scheduler ({error})"
                ) from None
        _check_workers(client)
        with using(REMOTE, partial(_dispatch, client)):
            yield client


def _local(distributed: Any) -> Any:
    """The workers inherit a deaf ear to Ctrl-C, so that they can finish what the estimate so far needs."""
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    try:
        return distributed.LocalCluster(
            n_workers=min(cores(), 16),
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            dashboard_address=None,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    finally:
        if main:
            signal.signal(signal.SIGINT, before)


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        logging.getLogger("namiyoke").warning("waiting for a worker to join the cluster")
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER)
        except TimeoutError:
            raise CaseError(f"--cluster: no worker joined in {_FIRST_WORKER} s") from None

    def version() -> str:  # sent whole, for the worker may lack this module
        try:
            return __import__("namiyoke").__version__
        except ImportError:
            return "none"

    for worker, found in client.run(version).items():
        if found != namiyoke.__version__:
            raise CaseError(
                f"--cluster: the namiyoke of the worker {worker} is {found}; must be {namiyoke.__version__}"
            )


def _dispatch(client: Any, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """A task holds all that it needs, so Dask can run it again if its worker is lost."""
    import cloudpickle

    packed, items, size = cloudpickle.dumps(work), iter(items), 1
    pending: deque[Any] = deque()
    try:
        while True:
            room = 2 * sum(client.nthreads().values()) + 1
            while len(pending) < room and (group := list(islice(items, size))):
                pending.append(client.submit(_run_group, packed, cloudpickle.dumps(group), pure=False))
            if not pending:
                return
            outputs, seconds = pickle.loads(pending.popleft().result())
            size = max(min(round(_TASK_SECONDS * len(outputs) / max(seconds, 1e-4)), 2 * size, 256), 1)
            yield from outputs
    finally:
        if pending and client.status == "running":
            client.cancel(list(pending))


def _run_group(packed: bytes, group: bytes) -> bytes:
    import cloudpickle

    work, start = _unpacked(packed), time.perf_counter()
    outputs = [run_alone(work, item) for item in pickle.loads(group)]
    return cloudpickle.dumps((outputs, time.perf_counter() - start))


_unpacked = lru_cache(maxsize=8)(pickle.loads)  # the same function object is not compiled again
