"""How independent pieces of work are handed out, here or to a cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import Any, TypeVar

LOCAL_THREADS = 2
_IS_BESIDE_ANOTHER = ContextVar("is_beside_another", default=False)
Item = TypeVar("Item")
Result = TypeVar("Result")

# (function, items, what the work is called) -> the results in order. The function must be importable.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any], str], Iterator[Any]]


def map_here(function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
    return map(function, items)


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on two threads, for work on long arrays, which leaves Python's lock free for much of the time.

    A task begins only when an earlier result has been taken, which bounds the results held in memory. A task that
    calls this again starts no further threads.
    """
    items = iter(items)
    first = deque(islice(items, 2))
    if len(first) < 2 or _IS_BESIDE_ANOTHER.get():
        yield from map(function, chain(_used_up(first), items))
        return
    pool, pending = ThreadPoolExecutor(LOCAL_THREADS), deque[Future[Result]]()
    try:
        for item in chain(_used_up(first), items):
            context = copy_context()  # it holds NumPy's treatment of errors
            context.run(_IS_BESIDE_ANOTHER.set, True)
            pending.append(pool.submit(context.run, function, item))
            if len(pending) > LOCAL_THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _used_up(items: deque[Item]) -> Iterator[Item]:
    while items:
        yield items.popleft()
