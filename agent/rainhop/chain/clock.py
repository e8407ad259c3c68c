"""The slow clock, which ticks at the first sample of each minute."""

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.state import Memory
from rainhop.chain.types import Floats

MINUTE_MS = 60_000
NEVER_MS = -(2**60)
_STALE_MS = 2 * MINUTE_MS


class MinuteClock:
    """Averages the loss from tick to tick. Sums are of whole hundredths of a dB, so exact."""

    def __init__(self, sublinks: int) -> None:
        self.memory: Memory = {
            "time_ms": np.array(NEVER_MS),
            "sum_cdb": np.zeros(sublinks),
            "count": np.zeros(sublinks),
        }

    def advance(
        self, time_ms: NDArray[np.int64], loss_cdb: Floats
    ) -> tuple[NDArray[np.intp], Floats]:
        """Give the rows that are ticks, and the mean loss at each in whole hundredths of a dB."""
        memory = self.memory
        last_ms = int(memory["time_ms"])
        memory["time_ms"] = np.array(time_ms[-1])
        known = loss_cdb == loss_cdb
        if int(time_ms[-1]) // MINUTE_MS == last_ms // MINUTE_MS:
            memory["sum_cdb"] += np.add.reduce(loss_cdb, axis=0, where=known)
            memory["count"] += np.add.reduce(known, axis=0)
            return np.empty(0, np.intp), loss_cdb[:0]

        before_ms = np.concatenate(([last_ms], time_ms[:-1]))
        ticks = np.flatnonzero(time_ms // MINUTE_MS != before_ms // MINUTE_MS)
        if len(ticks) == len(time_ms) and not memory["count"].any():
            return ticks, loss_cdb

        sums = _sums_between(ticks, np.where(known, loss_cdb, 0.0), memory["sum_cdb"])
        counts = _sums_between(ticks, known.astype(float), memory["count"])
        memory["sum_cdb"], memory["count"] = sums[-1].copy(), counts[-1].copy()
        mean_cdb = np.rint(sums[:-1] / counts[:-1])
        # What was gathered before a gap says nothing about now.
        stale = time_ms[ticks] - before_ms[ticks] > _STALE_MS
        mean_cdb[stale] = loss_cdb[ticks[stale]]
        return ticks, mean_cdb


def _sums_between(ticks: NDArray[np.intp], values: Floats, carried: Floats) -> Floats:
    """Sum the rows up to each tick, and in a last row those that are left over."""
    running = np.cumsum(values, axis=0)
    sums = running[np.append(ticks, -1)]
    sums[1:] -= sums[:-1].copy()
    sums[0] += carried
    return sums
