"""The calls that one problem has made of its black boxes: each is made once, counted, remembered and checkpointed."""

import itertools
import math
import queue
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import numpy as np

from namiyoke.errors import BlackBoxError
from namiyoke.probability.black_box import journal
from namiyoke.probability.black_box.site import BadResult, Layout, Site

Output = TypeVar("Output")

ACTIVE: ContextVar["Ledger | None"] = ContextVar("ledger", default=None)
"""That of the problem which a method is solving."""
LAYOUTS: dict[Hashable, Layout] = {}
"""What each kind of site last returned. It is a guess for the next, and is checked at every call."""
SOLVER = threading.RLock()
"""A solver outside JAX may keep state, and several problems may share it."""

_MEMORY = 2**26  # bytes, for each site; the older half is then forgotten
_AFTER_A_FAULT = 10_000  # answers of NaN, which let a compiled program run out; a loop may not end on them
_TOKENS = itertools.count(1)
_LEDGERS: "weakref.WeakValueDictionary[int, Ledger]" = weakref.WeakValueDictionary()
_OWNERLESS: deque["Ledger"] = deque(maxlen=4)


class LayoutChanged(BlackBoxError):
    """The function returns other shapes than the model was traced with."""


class _Memory:
    """The results at one site, by the arguments."""

    def __init__(self) -> None:
        self.results: dict[bytes, bytes] = {}
        self.layout: Layout | None = None
        self.is_written = True


class Ledger:
    """A compiled program finds it by its `token`, so problems share programs and never results."""

    def __init__(self, token: int | None = None) -> None:
        self.token = np.array([token or next(_TOKENS)])
        _LEDGERS[int(self.token[0])] = self
        self.calls = 0
        self.unreported = 0
        """Those that were made to read the model. The first method to run counts them as its own."""
        self.undefined: list[str] = []
        """The first few calls of this run that gave no number, in words."""
        self.undefined_count = 0
        self.remote: Callable[..., Iterator[Any]] | None = None
        """A cluster's `map`."""
        self.lenient = False
        """Whether an exception counts as a NaN, as it does at points too far out to matter."""
        self.differences: tuple[float, bool] | None = None
        """A step in place of the black box's own, and whether the differences are central."""
        self.samples: dict[Site, np.ndarray] | None = None
        """The arguments at some draws of the model, which give the differences their scale."""
        self.rehearsing = False
        """While it is set, arguments go to `samples` and nothing is called."""
        self.step = 0.0
        """The longest of the steps that the black boxes ask for."""
        self._memories: dict[Site, _Memory] = {}
        self._forgets = False
        self._requests: queue.SimpleQueue[Any] | None = None

    @classmethod
    def of(cls, token: int | None) -> "Ledger":
        """The one with this token. A new one serves a program that has no problem, or has outlived it."""
        if (ledger := _LEDGERS.get(token or 0)) is None:
            _OWNERLESS.append(ledger := cls(token))
        return ledger

    def forget(self) -> None:
        """Drop the results, so that the next run pays for all its calls."""
        self._forgets = True
        for memory in self._memories.values():
            memory.results.clear()

    @contextmanager
    def having(self, **settings: Any) -> Iterator[None]:
        """Set some attributes for a while."""
        with SOLVER:
            before = {name: getattr(self, name) for name in settings}
            vars(self).update(settings)
            try:
                yield
            finally:
                vars(self).update(before)

    def serve(self, program: Callable[[], Output]) -> Output:
        """Run a compiled program on another thread, and its black boxes on this one.

        XLA would call them from any of its threads, hide what they raise, and be deaf to Ctrl-C.
        """
        requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        fault: BaseException | None = None

        def run() -> Output:
            with jax.enable_x64(True):
                return jax.block_until_ready(program())  # type: ignore[no-any-return]

        with self.having(_requests=requests), ThreadPoolExecutor(1) as pool:
            (running := pool.submit(run)).add_done_callback(lambda _: requests.put(None))
            refused, answer = 0, None
            while True:
                try:
                    if (request := requests.get()) is None:
                        break
                    work, answer = request
                    if fault is None:
                        answer.set_result(self._alone(work))
                except BaseException as error:  # Ctrl-C too
                    fault = fault or error
                if answer is not None and not answer.done():
                    refused += 1
                    answer.set_result(None) if refused < _AFTER_A_FAULT else answer.set_exception(InterruptedError())
        if fault is not None:
            raise fault
        return running.result()

    def ask(self, work: Callable[[], np.ndarray]) -> np.ndarray | None:
        """From inside a program: do the work on the serving thread, if there is one. None after a fault."""
        if (requests := self._requests) is None:
            with _IN_A_PROGRAM:
                return work()
        answer: Future[np.ndarray | None] = Future()
        requests.put((work, answer))
        return answer.result()

    def _alone(self, work: Callable[[], Output]) -> Output:
        """The user's function may solve problems of its own, which are no part of this run."""
        token = ACTIVE.set(None)
        try:
            return work()
        finally:
            ACTIVE.reset(token)

    def values(self, site: Site, layout: Layout, rows: np.ndarray) -> np.ndarray:
        """The results at some rows. The function runs only for those that are new, and never for a NaN."""
        if self.rehearsing and self.samples is not None:
            self.samples[site] = np.vstack([self.samples.get(site, rows), rows])
            return np.full((len(rows), layout.size), np.nan)
        memory, keys = self._memory(site), _keys(rows)
        found = {key: memory.results.get(key) for key in keys}
        defined = ~np.isnan(rows).any(axis=1)
        new = {keys[place]: place for place in np.flatnonzero(defined).tolist() if found[keys[place]] is None}
        _check(site, layout, memory.layout)
        with closing(self._outcomes(site, rows[list(new.values())])) as outcomes:
            for some, outcome in outcomes:
                if isinstance(outcome, Exception):
                    self._failed(site, some[0], outcome)
                else:
                    found.update(self._keep(site, memory, some, *outcome))
                    _check(site, layout, memory.layout)
        undefined = np.full(layout.size, np.nan).tobytes()
        return np.frombuffer(b"".join(found[key] or undefined for key in keys)).reshape(len(rows), layout.size)

    def _memory(self, site: Site) -> _Memory:
        if site not in self._memories:
            memory = _Memory()
            if site.options.checkpoint is not None and not self._forgets:
                self._resume(site, memory)
            self._memories[site] = memory
        return self._memories[site]

    def _resume(self, site: Site, memory: _Memory) -> None:
        """Take in a checkpoint's calls, once its first and its last have been made again and found the same."""
        assert site.options.checkpoint is not None
        width = sum(math.prod(shape) for _, shape, _ in site.varying)
        calls = [call for call in journal.read_calls(site.options.checkpoint, site.digest) if len(call[0]) == width]
        for x, y in calls[:1] + calls[1:][-1:]:
            outcome, self.calls = site.run(x[None]), self.calls + 1
            if isinstance(outcome, Exception):
                raise BlackBoxError(f"{site.described(x)} raised {outcome!r}") from outcome
            if outcome[1][0].shape != y.shape or not np.allclose(outcome[1][0], y, rtol=1e-6, atol=0):
                raise BlackBoxError(
                    f"{site.options.checkpoint}: will not resume from it, for {site.described(x)} now gives "
                    f"{outcome[1][0]} where it gave {y}; delete that folder, or give another, to start afresh"
                )
            memory.layout = outcome[0]
        memory.results.update((_keys(x[None])[0], y.tobytes()) for x, y in calls if y.shape == calls[0][1].shape)

    def _outcomes(self, site: Site, rows: np.ndarray) -> Generator[tuple[np.ndarray, Any], None, None]:
        """Some rows and their outcome, as each call ends. A batch that fails is halved until the point is found."""
        options, remote = site.options, self.remote
        if not options.vectorized:
            batches = list(rows[:, None])
        else:
            count = options.workers if isinstance(options.workers, int) else 16 if options.workers or remote else 1
            batches = np.array_split(rows, min(count, len(rows))) if len(rows) else []
        with ExitStack() as stack:
            if options.workers is None:
                outcomes = zip(batches, (remote or map)(site.run, batches), strict=True)
            else:
                pool = options.workers
                if isinstance(pool, int):
                    pool = stack.enter_context(ThreadPoolExecutor(pool))
                outcomes = stack.enter_context(closing(self._in_pool(pool, site, batches)))  # type: ignore[arg-type]
            for batch, outcome in outcomes:
                self.calls += len(batch)
                if isinstance(outcome, Exception) and not isinstance(outcome, BadResult) and len(batch) > 1:
                    for half in np.array_split(batch, 2):
                        yield from self._outcomes(site, half)
                else:
                    yield batch, outcome

    def _in_pool(self, pool: Any, site: Site, batches: list[np.ndarray]) -> Generator[Any, None, None]:
        """If the run ends early, the calls that were under way are finished and kept."""
        pending = deque((batch, pool.submit(site.portable().run, batch)) for batch in batches)
        try:
            while pending:
                outcome = pending[0][1].result()
                yield pending.popleft()[0], outcome
        finally:
            begun = [(batch, future) for batch, future in pending if future.done() or future.cancel() is False]
            for batch, future in begun:
                self.calls += len(batch)
                if future.exception() is None and not isinstance(outcome := future.result(), Exception):
                    self._keep(site, self._memories[site], batch, *outcome)

    def _keep(self, site: Site, memory: _Memory, rows: np.ndarray, layout: Layout, results: np.ndarray) -> Any:
        if memory.layout not in (None, layout):
            raise BlackBoxError(
                f"{site.described(rows[0])} returned the shapes {layout.shapes}, and other calls {memory.layout.shapes}"  # type: ignore[union-attr]
            )
        memory.layout, new = layout, dict(zip(_keys(rows), map(np.ndarray.tobytes, results), strict=True))
        if len(memory.results) * (150 + rows[0].nbytes + results[0].nbytes) > _MEMORY:
            memory.results = dict(itertools.islice(memory.results.items(), len(memory.results) // 2, None))
        memory.results.update(new)
        if site.options.checkpoint is not None and memory.is_written:
            memory.is_written = journal.append_calls(site.options.checkpoint, site.digest, rows, results)
        for row in rows[np.isnan(results).any(axis=1)]:
            self._note(site, row, "returned NaN")
        return new

    def _failed(self, site: Site, row: np.ndarray, error: Exception) -> None:
        if isinstance(error, BadResult):
            raise BlackBoxError(f"{site.described(row)} {error}")
        if self.lenient or site.options.on_error == "nan":
            return self._note(site, row, f"raised {error!r}")
        kept = f"in {site.options.checkpoint}" if site.options.checkpoint else "by this Problem"
        raise BlackBoxError(
            f"{site.described(row)} raised {error!r}. The calls that finished are kept {kept}. "
            'To count such points as failures and go on, give black_box on_error="nan"'
        ) from error

    def _note(self, site: Site, row: np.ndarray, what: str) -> None:
        self.undefined_count += 1
        if len(self.undefined) < 3:
            self.undefined.append(f"{site.described(row)} {what}")


_IN_A_PROGRAM = threading.RLock()  # not `SOLVER`, which the thread that waits for the program may hold


def _keys(rows: np.ndarray) -> list[bytes]:
    """Rows that differ only in the last few bits, as two compiled programs may round them, are one point."""
    bits = (np.ascontiguousarray(rows + 0.0).view(np.int64) + 128) >> 8
    return [row.tobytes() for row in bits]


def _check(site: Site, traced: Layout, returned: Layout | None) -> None:
    if returned is None or traced.holds(returned):
        return
    if site.options.shape is not None:
        raise BlackBoxError(f"{site.options.name} returns the shapes {returned.shapes}, but shape={site.options.shape}")
    LAYOUTS[site.kind] = returned
    raise LayoutChanged(
        f"{site.options.name} returns the shapes {returned.shapes}, where the model was read with {traced.shapes}; "
        "give black_box its shape, or make the Problem again"
    )
