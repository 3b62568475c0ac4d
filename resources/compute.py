"""Where independent pieces of work run: here, or on a Dask cluster. Either way the results come in order."""

import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from wearline.errors import ConfigError, WearlineError
from wearline.numerics.parallel import side_by_side

CONNECT_SECONDS, WORKER_SECONDS, LOOK_SECONDS = 10, 60, 2
PROGRESS_SECONDS = 20
TASKS_AHEAD = 4  # for each worker thread; bounds the results held in memory


class Compute:
    def __init__(self, scheduler: str | None) -> None:
        self.scheduler = scheduler
        self.tell: Callable[[str], None] = lambda text: None  # of progress, where no terminal shows it
        self._client: Any = None

    def map(self, function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
        results = self._on_cluster(function, items, label) if self.scheduler else map(function, items)
        return self._with_progress(results, items, label)

    def map_buckets(self, function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
        """Without a cluster, two run side by side."""
        results = self._on_cluster(function, items, label) if self.scheduler else side_by_side(function, items)
        return self._with_progress(results, items, label)

    def _with_progress(self, results: Iterator[Any], items: Iterable[Any], label: str) -> Iterator[Any]:
        """From a thread, since one task may take minutes."""
        of_all = f" of {len(items):,}" if isinstance(items, Sized) else ""
        started, is_over, done, is_terminal = time.monotonic(), threading.Event(), 0, sys.stderr.isatty()

        def watch() -> None:
            while not is_over.wait(1 if is_terminal else PROGRESS_SECONDS):
                text = f"{label}: {done:,}{of_all} done after {time.monotonic() - started:.0f} s"
                sys.stderr.write(f"\r\x1b[2K  {text}") if is_terminal else self.tell(text)

        (watcher := threading.Thread(target=watch, daemon=True)).start()
        try:
            for result in results:
                done += 1
                yield result
        finally:
            is_over.set()
            watcher.join()
            sys.stderr.write("\r\x1b[2K" * is_terminal)

    def close(self) -> None:
        if self._client:
            with suppress(OSError):  # the scheduler may be gone
                self._client.close(timeout=CONNECT_SECONDS)

    def _connect(self) -> Any:
        if self._client is None:
            try:
                from distributed import Client
            except ImportError:
                raise ConfigError(
                    'A scheduler needs Dask: install Wearline with its extra, `pip install ".[dask]"`.'
                ) from None
            try:
                self._client = Client(self.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except (OSError, ValueError) as error:
                raise WearlineError(f"The Dask scheduler at {self.scheduler} cannot be used: {error}") from None
        return self._client

    def _on_cluster(self, function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
        pending: deque[Any] = deque()
        ahead = 0
        for item in items:
            client = self._connect()
            ahead = ahead or TASKS_AHEAD * max(1, self._threads())
            # The task carries its data, so that the scheduler can run it again if its worker dies.
            pending.append(client.submit(_Task(function, item), key=f"{label}-{uuid.uuid4().hex}"))
            if len(pending) >= ahead:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _threads(self) -> int:
        """A scheduler that does not answer has none."""
        try:
            return sum(self._client.nthreads(callback_timeout=CONNECT_SECONDS).values())
        except OSError:
            return 0

    def _result(self, future: Any) -> Any:
        """Dask itself would wait for ever for a worker to come back."""
        from distributed import KilledWorker

        last_seen = time.monotonic()
        try:
            while not future.done():
                with suppress(TimeoutError):
                    return future.result(LOOK_SECONDS)
                if future.done() or (self._client.status == "running" and self._threads()):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > WORKER_SECONDS:
                    raise self._lost(f"has had no worker within reach for {WORKER_SECONDS} s")
            return future.result()
        except KilledWorker:
            raise self._lost("lost every worker that tried one task, perhaps for lack of memory") from None
        except CancelledError:
            raise self._lost("has gone, or has dropped the work") from None

    def _lost(self, what: str) -> WearlineError:
        return WearlineError(f"The Dask cluster at {self.scheduler} {what}. Mend it, or run without a scheduler.")


class _Task:
    """Keeps Dask from looking inside the item for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> Any:
        return self.function(self.item)
