"""Chunks, rows and repeats on Dask distributed."""

import logging
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any

import jax

import namiyoke
from namiyoke.errors import CaseError, ClusterLost
from namiyoke.runtime.chunks import REMOTE, Dispatch, cores, run_alone, using

_TASK_SECONDS = 0.2  # chunks are sent in groups of about this much work, which dwarfs Dask's own cost
_PATIENCE = 10  # seconds, for a scheduler to answer
_FIRST_WORKER = 3600  # seconds; a queue such as SLURM's may take long to start one
_NO_WORKER = 30  # seconds; Dask restarts a worker that dies in a few
_SILENT_SCHEDULER = 60  # seconds; a busy one may be slow to answer
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_LOG = logging.getLogger("namiyoke")


@contextmanager
def cluster(where: Any = "local") -> Iterator[Any]:
    """Within it, work runs on Dask, and gives the same numbers.

    Args:
        where: "local", for one worker a core or a GPU, which listens on loopback only; a scheduler's address; or a
            Dask client or cluster of your own, which is left open.

    Yields:
        The Dask client.

    Raises:
        CaseError: If the cluster cannot be reached, or its scheduler or every one of its workers is lost.
    """
    try:
        import distributed
    except ImportError:
        raise CaseError("--cluster: needs Dask; in namiyoke's folder run: pip install '.[cluster]'") from None
    with ExitStack() as stack:
        if isinstance(where, str) and where == "local":
            stack.callback(_close, where := _local(distributed))
        client = where
        if not isinstance(where, distributed.Client):
            try:
                client = distributed.Client(where, timeout=_PATIENCE, set_as_default=False)
                stack.callback(_close, client)
            except (OSError, ValueError) as error:
                raise CaseError(
                    f"--cluster: found {where!r}; must be local, or the address of a Dask scheduler ({error})"
                ) from None
        with _scheduler(client):
            _check_workers(client)
        with using(REMOTE, partial(_dispatch, client)):
            yield client


def finishing_here(remote: Dispatch) -> Dispatch:
    """For work that has no checkpoint: if its cluster is lost, the rest is done in this process."""
    is_lost = False

    def dispatch(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        nonlocal is_lost
        unsent = iter(items)
        unanswered: deque[Any] = deque()

        def sent() -> Iterator[Any]:
            for item in unsent:
                unanswered.append(item)
                yield item

        try:
            for output in () if is_lost else remote(work, sent()):
                unanswered.popleft()
                yield output
        except ClusterLost as error:
            is_lost = True
            _LOG.warning(f"{error}; the work goes on here")
        if is_lost:
            yield from (run_alone(work, item) for item in chain(unanswered, unsent))

    return dispatch


def _close(closable: Any) -> None:
    """A cluster that is lost when its work is done must not take the result with it."""
    with suppress(OSError, CancelledError):
        closable.close()


def _local(distributed: Any) -> Any:
    """The workers inherit a deaf ear to Ctrl-C, so that they can finish what the estimate so far needs."""
    # Otherwise each process, this one too, claims three quarters of the memory of every GPU that it sees.
    os.environ.setdefault(_PREALLOCATE, "false")
    environment, gpus = {_PREALLOCATE: os.environ[_PREALLOCATE]}, _gpus()
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    try:
        local = distributed.LocalCluster(
            n_workers=0 if gpus else min(cores(), 16),
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            dashboard_address=None,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            env=environment,
        )
        if gpus:
            for gpu in gpus:
                options = local.new_spec["options"] | {"env": environment | {"CUDA_VISIBLE_DEVICES": gpu}}
                local.worker_spec[f"gpu-{gpu}"] = local.new_spec | {"options": options}
            local.scale(len(gpus))
            local.wait_for_workers(len(gpus), timeout=_FIRST_WORKER)
        return local
    finally:
        if main:
            signal.signal(signal.SIGINT, before)


def _gpus() -> list[str]:
    """Those that this process sees, as `CUDA_VISIBLE_DEVICES` names them."""
    count = sum(device.platform == "gpu" for device in jax.local_devices())
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return [name.strip() for name in visible.split(",")][:count] if visible else [str(k) for k in range(count)]


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        _LOG.warning("waiting for a worker to join the cluster")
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
            room = 2 * _threads(client) + 1
            while len(pending) < room and (group := list(islice(items, size))):
                task = cloudpickle.dumps(group)
                with _scheduler(client):
                    pending.append(client.submit(_run_group, packed, task, pure=False))
            if not pending:
                return
            outputs, seconds = pickle.loads(_awaited(client, pending[0]))
            pending.popleft()
            size = max(min(round(_TASK_SECONDS * len(outputs) / max(seconds, 1e-4)), 2 * size, 256), 1)
            yield from outputs
    finally:
        if pending and client.status == "running":
            for future in pending:
                future.release()  # unlike cancelling, it does not wait for a scheduler that may be lost


def _awaited(client: Any, future: Any) -> bytes:
    """A task's output. Dask itself would wait for ever for a worker to run it."""
    from distributed import KilledWorker

    deserted = None  # since when there has been no worker
    patience = 1  # seconds; it grows only while a finished output is on its way
    while True:
        try:
            return future.result(timeout=patience)
        except KilledWorker:
            raise ClusterLost("--cluster: several workers died on one task, perhaps for want of memory") from None
        except (OSError, CancelledError) as error:
            if future.status == "error":  # the work's own
                raise
            if not isinstance(error, TimeoutError):
                raise _scheduler_lost(error) from None
        if _threads(client):
            deserted, patience = None, 2 * patience if future.status == "finished" else 1
        elif deserted is None:
            deserted = time.monotonic()
            _LOG.warning(f"every worker of the cluster is lost; waiting {_NO_WORKER} s for one to join")
        elif time.monotonic() - deserted > _NO_WORKER:
            raise ClusterLost(f"--cluster: every worker was lost, and none joined in {_NO_WORKER} s")


def _threads(client: Any) -> int:
    """Of all the workers."""
    with _scheduler(client):
        return sum(client.nthreads(callback_timeout=_SILENT_SCHEDULER).values())


@contextmanager
def _scheduler(client: Any) -> Iterator[None]:
    """Around a call to it. A client that has lost it fails in many ways."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise _scheduler_lost(error) from None
        raise


def _scheduler_lost(error: BaseException) -> ClusterLost:
    return ClusterLost(f"--cluster: the scheduler was lost ({type(error).__name__})")


def _run_group(packed: bytes, group: bytes) -> bytes:
    import cloudpickle

    work, start = _unpacked(packed), time.perf_counter()
    outputs = [run_alone(work, item) for item in pickle.loads(group)]
    return cloudpickle.dumps((outputs, time.perf_counter() - start))


_unpacked = lru_cache(maxsize=8)(pickle.loads)  # the same function object is not compiled again
