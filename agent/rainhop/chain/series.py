"""Array steps and small accumulators that several stages share.

Levels that are summed are whole hundredths of a dB (`_cdb`), so that sums are exact and do not
depend on where blocks are cut.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.state import Memory, keep
from rainhop.common.times import MINUTE_MS
from rainhop.physics.arrays import Bools, Floats, Indexes, Ints

NEVER = -(2**60)
_WIDE = 200
"""From this many columns on, a loop over rows is quicker than numpy's walk down each column."""


def is_sparse(interval_s: float) -> bool:
    """Whether a shower can come, or deepen, unseen between two samples."""
    return interval_s > 120


def to_cdb(level_db: Floats) -> Floats:
    level_cdb = level_db * 100
    return np.rint(level_cdb, out=level_cdb)


def ramp(values: Floats, zero_at: Floats | float, one_at: Floats | float) -> Floats:
    share: Floats = np.minimum(np.maximum((values - zero_at) / (one_at - zero_at), 0), 1)
    return share


def accumulate(combine: np.ufunc, values: NDArray[Any]) -> None:
    """Accumulate down `[time, column]` in place."""
    if values.shape[1] < _WIDE:
        combine.accumulate(values, out=values, dtype=values.dtype)
    else:
        for above, row in pairwise(values):
            combine(above, row, row)


def holes(missing: Bools) -> tuple[Indexes, Indexes, Indexes]:
    """The row and column of each missing cell, and the last row above it that is not, or -1."""
    (holed,) = np.logical_or.reduce(missing).nonzero()
    nth, rows = np.divmod(np.flatnonzero(missing[:, holed].T), len(missing))
    # Holes are few, so only they are visited. A spare place keeps each column's runs apart.
    offset = nth * (len(missing) + 1)
    position = offset + rows
    starts_run = position.copy()
    starts_run[1:] *= position[1:] - position[:-1] != 1
    return rows, holed[nth], np.maximum.accumulate(starts_run) - offset - 1


def fill_forward(values: Floats) -> None:
    """Replace each NaN in `[time, column]` with the last known value above it, in place."""
    missing = np.isnan(values[1:])
    if np.count_nonzero(missing):
        rows, columns, before = holes(missing)
        values[rows + 1, columns] = values[before + 1, columns]


def continued(last: Floats, values: Floats) -> Floats:
    """Put `last` above the values and fill their holes forward; `last` moves on to the end."""
    rows = np.concatenate((last[None], values))
    fill_forward(rows)
    last[:] = rows[-1]
    return rows


def keep_last_known(last: Floats, values: Floats) -> None:
    """Move `last` on as `continued` does, without making the rows."""
    (holed,) = np.isnan(values[-1]).nonzero()
    filled = continued(last[holed], values[:, holed])[-1] if len(holed) else 0
    last[:] = values[-1]
    last[holed] = filled


class Periods:
    """Cuts rows at the boundaries of clock periods, such as quarter-hours."""

    def __init__(self, memory: Memory, period_ms: int) -> None:
        self._period_ms = period_ms
        self._current = keep(memory, "period", np.array(NEVER))

    @property
    def current(self) -> int:
        """The number, since 1970, of the period that `cut` gave last."""
        return int(self._current)

    def cut(self, time_ms: Ints) -> Iterator[tuple[int, slice]]:
        """Give each period's rows, and how many periods have ended since the row before them."""
        periods = time_ms // self._period_ms
        starts = [0]
        if periods[0] != periods[-1]:
            starts += (np.flatnonzero(periods[1:] != periods[:-1]) + 1).tolist()
        for start, stop in pairwise([*starts, len(periods)]):
            ended = int(periods[start]) - int(self._current)
            self._current[...] = periods[start]
            yield ended, slice(start, stop)


def opens_period(time_ms: int, period_ms: int, interval_s: float) -> bool:
    """Whether a row is due first in its period, and not just the first after a gap."""
    return time_ms % period_ms < max(interval_s * 1000, MINUTE_MS)


class Mean:
    """Each column's mean of the known values added since it was last taken."""

    def __init__(self, memory: Memory, name: str, columns: int) -> None:
        self._sum = keep(memory, f"{name}_sum", np.zeros(columns))
        self.count = keep(memory, f"{name}_count", np.zeros(columns))

    def add(self, values: Floats) -> None:
        total = np.add.reduce(values)
        self.count += len(values)
        (holed,) = np.isnan(total).nonzero()
        if len(holed):
            missing = np.isnan(part := values[:, holed])
            total[holed] = np.add.reduce(part, where=~missing)
            self.count[holed] -= np.add.reduce(missing)
        self._sum += total

    def take(self) -> Floats:
        mean: Floats = self._sum / self.count
        self._sum.fill(0)
        self.count.fill(0)
        return mean


class Ring:
    """Each column's latest values, for their quantiles."""

    def __init__(self, memory: Memory, name: str, columns: int, size: int) -> None:
        self._values = keep(memory, name, np.full((columns, size), np.inf, np.float32))
        self._pushed = keep(memory, f"{name}_pushed", np.zeros(columns, np.int64))
        self._size = size
        self._columns = np.arange(columns)

    @property
    def count(self) -> Indexes:
        return np.minimum(self._pushed, self._size)

    def push(self, values: Floats, where: Bools) -> None:
        (columns,) = where.nonzero()
        self._values[columns, self._pushed[columns] % self._size] = values[columns]
        self._pushed += where

    def clear(self, where: Bools) -> None:
        self._values[where] = np.inf
        self._pushed[where] = 0

    def sorted(self) -> NDArray[np.float32]:
        """As `[column, rank]`, with infinity in the empty places."""
        return np.sort(self._values)

    def pick(self, ranked: NDArray[np.float32], rank: NDArray[Any]) -> Floats:
        """Each column's value at a rank, rounded down, in what `sorted` gave."""
        return ranked[self._columns, rank.astype(np.intp)].astype(float)

    def quantiles(self, *shares: float) -> Floats:
        """As `[share, column]`; 0 for an empty column."""
        count = self.count
        values = self.pick(self.sorted(), np.multiply.outer(shares, count))
        return np.where(count > 0, values, 0.0)


class Trail:
    """Lays minute rows on an unbroken grid, behind the minutes that came before them.

    A value stands until the next known one, and the first also stands for the time before it.
    So a window is a duration, whatever the sampling and the gaps.
    """

    def __init__(self, memory: Memory, columns: int, minutes: int) -> None:
        self._past = keep(memory, "trail_cdb", np.full((minutes, columns), np.nan, np.float32))
        self._minute = keep(memory, "trail_minute", np.array(NEVER))

    def extend(self, time_ms: Ints, values_cdb: Floats) -> tuple[Floats, Indexes]:
        """Give the grid, and where on it each of the rows lies."""
        kept = len(self._past)
        minute = time_ms // MINUTE_MS
        if int(minute[-1]) - int(self._minute) == len(minute):
            rows = np.arange(kept, kept + len(minute))
            grid = np.concatenate((self._past, values_cdb), dtype=np.float64)
        else:
            rows = kept - 1 + np.minimum(np.diff(minute, prepend=self._minute), kept).cumsum()
            grid = np.full((rows[-1] + 1, values_cdb.shape[1]), np.nan)
            grid[:kept], grid[rows] = self._past, values_cdb
        fill_forward(grid[kept - 1 :])
        for column in np.flatnonzero(np.isnan(grid[0]) & ~np.isnan(grid[-1])):
            first = np.isnan(grid[:, column]).argmin()
            grid[:first, column] = grid[first, column]
        self._past[:] = grid[-kept:]
        self._minute[...] = minute[-1]
        return grid, rows


def window_means(grid: Floats, rows: Indexes, minutes: int) -> Floats:
    """The mean over the minutes that end at each of the rows of a Trail's grid."""
    running = grid.cumsum(axis=0)
    means: Floats = (running[rows] - running[rows - minutes]) / minutes
    return means
