"""Spreads the polls of one tick, so that a large site's readings do not queue for the processor."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

_AT_ONCE = 2
_LONGEST_TURN_S = 0.1
"""A poll that takes longer is waiting for its radio, and need not keep others waiting."""


class Turns:
    """A poll follows on another's end, so the pace suits any processor and any load."""

    def __init__(self) -> None:
        self._free = asyncio.Semaphore(_AT_ONCE)

    @contextlib.asynccontextmanager
    async def take(self, longest_wait_s: float) -> AsyncIterator[None]:
        with contextlib.ExitStack() as turn:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(longest_wait_s):
                    await self._free.acquire()
                    turn.callback(self._free.release)
                overdue = asyncio.get_running_loop().call_later(_LONGEST_TURN_S, turn.close)
                turn.callback(overdue.cancel)
            yield
