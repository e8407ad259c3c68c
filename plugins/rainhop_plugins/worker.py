"""A thread for code that may hang: its caller can give up on it, and the process can still exit."""

import asyncio
import inspect
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """Runs calls in order. Coroutines among them all run on one loop of the thread's own."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        outcome: Future[Any] = Future()
        outcome.set_running_or_notify_cancel()  # so that giving up never skips a call
        self._calls.put((call, outcome))
        return outcome

    def retire(self) -> None:
        """End the thread once the calls already submitted have returned."""
        self._calls.put(None)

    def _serve(self) -> None:
        runner = asyncio.Runner()
        while job := self._calls.get():
            call, outcome = job
            try:
                result = call()
                outcome.set_result(runner.run(result) if inspect.iscoroutine(result) else result)
            except BaseException as error:
                outcome.set_exception(contained(error))
        runner.close()


async def run_apart(call: Callable[[], T]) -> T:
    """Await one blocking call. Unlike a pool's thread, its own holds up nothing if it hangs."""
    worker = Worker("apart")
    outcome: Future[T] = worker.submit(call)
    worker.retire()
    return await asyncio.wrap_future(outcome)


def contained(error: BaseException) -> Exception:
    """Turn what would end the caller's task or loop, such as SystemExit, into a plain error."""
    if isinstance(error, Exception) and not isinstance(error, StopIteration):
        return error
    return RuntimeError(f"the plugin raised {error!r}")
