"""Which samples come from a receiver that hears nothing, and so reports its own noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rainhop.chain.cells import unknown_with
from rainhop.chain.series import Periods, continued, keep_last_known
from rainhop.chain.state import Memory, keep
from rainhop.chain.stretch import Stretch, Stretches
from rainhop.chain.types import Block
from rainhop.common.times import DAY_MS, HOUR_MS, MINUTE_MS
from rainhop.physics.arrays import Bools, Floats, Indexes, Ints
from rainhop_plugins import Paths

_USUAL_FLOOR_DBM = -90.0
"""Next to no radio holds a link below this."""
_ABOVE_KNOWN_FLOOR_DB = 2.0
_HIGHEST_FLOOR_DBM = -76.0
_LEAST_DEPTH_DB = 12.0
_DROP_DB = 8.0
_DYING_MS = 90_000
"""A radio that reports means shows a dead transmitter in two stages."""
_LEVEL_MS, _LEVEL_MM = 20 * MINUTE_MS, 15.0
"""Rain does not stay level for so long, or while it brings so much."""
_LEVEL_AFTER_DROP_MS = 3 * MINUTE_MS
_ONE_SAMPLE_MM = 20.0
_LASTING_RAIN_MM_H = 10.0
_TOUCHING_DB = 15.0
"""A min/max interval with this spread, down to a high floor, may have been at that floor."""
_HEARD, _DEAF, _FOUND_LATE = 0.0, 1.0, 2.0


class Silence(NamedTuple):
    """As `[time, sublink]`."""

    deaf: Bools
    found_late: Bools
    """The floor had passed for rain for a while."""


@dataclass
class _Low(Stretch):
    start_ms: float = 0
    depth_db: float = 0
    wait_ms: float = 0
    """How long it must last to be a floor."""
    heavy_mm: float = 0
    """If the stretches before it were rain: what they brought beyond a rate that can last."""
    dying_until_ms: float = 0


class NoiseFloor:
    """Goes by the level where that is enough, and above it by how the level came and stays."""

    def __init__(self, paths: Paths, known_dbm: Floats) -> None:
        self.memory: Memory = {}
        self._paths = paths
        unknown = np.isnan(known_dbm)
        self._floor_dbm = np.where(unknown, _USUAL_FLOOR_DBM, known_dbm + _ABOVE_KNOWN_FLOOR_DB)
        self._low_dbm = np.where(unknown, _HIGHEST_FLOOR_DBM, self._floor_dbm)
        self._days = Periods(self.memory, DAY_MS)
        self._last_dbm = keep(self.memory, "last_dbm", np.full(len(paths), np.nan))
        self._clear_dbm = keep(self.memory, "clear_dbm", np.full(len(paths), np.nan))
        """The strongest level of late, in whole dB."""
        self._state = keep(self.memory, "state", np.zeros(len(paths)))
        self._cut_off = keep(self.memory, "cut_off", np.zeros(len(paths)))
        self._lows = Stretches(self.memory, _Low, len(paths))

    def find(self, block: Block) -> Silence | None:
        time_ms, rsl_dbm, silence = block.time_ms, block.rsl_dbm, None
        if block.rsl_max_dbm is not None:
            rsl_dbm = block.rsl_max_dbm  # an interval that was heard in part still has a level
        for ended, rows in self._days.cut(time_ms):
            if ended:
                self._clear_dbm -= ended * (self._last_dbm > self._low_dbm)
            levels_dbm = rsl_dbm[rows]
            high_dbm, low_dbm = np.fmax.reduce(levels_dbm), np.fmin.reduce(levels_dbm)
            fell = np.fmax(high_dbm, self._last_dbm) - low_dbm >= _DROP_DB
            low = np.fmin(low_dbm, self._last_dbm) <= self._low_dbm
            (columns,) = (fell | low).nonzero()
            if len(columns):
                states = self._states(columns, time_ms[rows], levels_dbm[:, columns])
                if states.any():
                    silence = silence or Silence(*np.zeros((2, *rsl_dbm.shape), bool))
                    silence.deaf[rows, columns] = states != _HEARD
                    silence.found_late[rows, columns] = states == _FOUND_LATE
            if block.rsl_max_dbm is not None:
                silence = silence or Silence(*np.zeros((2, *rsl_dbm.shape), bool))
                self._add_ends(block.rows(rows), levels_dbm, silence.deaf[rows])
            keep_last_known(self._last_dbm, levels_dbm)
            np.fmax(self._clear_dbm, np.floor(high_dbm), out=self._clear_dbm)
        if silence and block.unread is not None:
            silence.deaf[block.unread] = False
        return silence

    def touched(self, block: Block) -> Bools:
        """Where a min/max interval has been at the floor, if only for a part of it."""
        assert block.rsl_max_dbm is not None
        spread_db = block.rsl_max_dbm - block.rsl_dbm
        plunged = (block.rsl_dbm <= self._low_dbm) & (spread_db > _TOUCHING_DB)
        return plunged | (block.rsl_dbm <= self._floor_dbm)

    def _add_ends(self, block: Block, high_dbm: Floats, deaf: Bools) -> None:
        """The min/max intervals in which an outage begins and ends, from and to a clear signal."""
        below_db = np.fmax(np.floor(np.fmax.accumulate(high_dbm)), self._clear_dbm) - high_dbm
        deaf |= (block.rsl_dbm <= self._floor_dbm) & (below_db <= _DROP_DB / 2)
        follows = continued(self._cut_off, unknown_with(high_dbm, deaf.astype(float)))[:-1] > 0
        deaf |= follows & self.touched(block) & (below_db <= _LEAST_DEPTH_DB)

    def _states(self, columns: Indexes, time_ms: Ints, rsl_dbm: Floats) -> Floats:
        """For some columns. A missing sample is in the state of the one before it."""
        before_dbm = continued(self._last_dbm[columns], rsl_dbm)[:-1]
        states = unknown_with(rsl_dbm, np.where(rsl_dbm <= self._floor_dbm[columns], _DEAF, _HEARD))
        for column, *series in zip(
            columns.tolist(), rsl_dbm.T, before_dbm.T, states.T, strict=True
        ):
            self._follow(column, time_ms, *series)
        states = continued(self._state[columns], states)
        self._state[columns] = states[-1]
        return states[1:]

    def _follow(
        self, column: int, time_ms: Ints, rsl_dbm: Floats, before_dbm: Floats, states: Floats
    ) -> None:
        floor_dbm, low_dbm = float(self._floor_dbm[column]), float(self._low_dbm[column])
        telling = (rsl_dbm <= low_dbm) | (before_dbm - rsl_dbm >= _DROP_DB)
        (rows,) = (telling & ~(np.maximum(rsl_dbm, before_dbm) <= floor_dbm)).nonzero()
        if not len(rows) or low_dbm == floor_dbm:
            return
        clear_dbm = np.fmax(np.floor(np.fmax.accumulate(rsl_dbm)), self._clear_dbm[column])
        samples = np.column_stack([time_ms, rsl_dbm, before_dbm, clear_dbm])[rows].tolist()
        with self._lows.open(column) as low:
            for row, (now_ms, now, before, clear) in zip(rows.tolist(), samples, strict=True):
                if before - now >= _DROP_DB and clear - before < _DROP_DB / 2:
                    low.dying_until_ms = now_ms + _DYING_MS
                if not before <= low_dbm:
                    low.samples = low.heavy_mm = 0
                if now > low_dbm:
                    continue
                if not _goes_on(low, max(now, floor_dbm)):
                    self._begin(low, column, now_ms, max(now, floor_dbm), before, clear)
                if now <= floor_dbm:
                    low.wait_ms = 0
                if low.samples and now_ms - low.start_ms >= low.wait_ms - 1:
                    states[row] = _FOUND_LATE if low.wait_ms else _DEAF

    def _begin(
        self, low: _Low, column: int, now_ms: float, now: float, before: float, clear: float
    ) -> None:
        """Levels are in dBm."""
        paths = self._paths
        depth_db, drop_db = max(clear - now, 1), before - now
        unit_db = paths.k[column] * paths.length_km[column]
        rain_mm_h = float((depth_db / unit_db) ** (1 / paths.alpha[column]))
        if low.samples:
            hours = (now_ms - low.start_ms) / HOUR_MS
            low.heavy_mm += max(rain_mm_h - _LASTING_RAIN_MM_H, 0) * hours
        low.begin(now)
        low.start_ms, low.depth_db = now_ms, depth_db
        # Between sparse samples, rain has time to deepen.
        share = 2 / 3 if paths.interval_s * 1000 <= _DYING_MS else 0.9
        if depth_db < _LEAST_DEPTH_DB and now > self._floor_dbm[column]:
            low.samples = 0
        elif drop_db >= share * depth_db or now_ms <= low.dying_until_ms:
            low.wait_ms = 0
        else:
            most_ms = _LEVEL_AFTER_DROP_MS if drop_db >= _DROP_DB else _LEVEL_MS
            low.wait_ms = min(most_ms, _LEVEL_MM / rain_mm_h * HOUR_MS)
            if rain_mm_h * paths.interval_s / 3600 > _ONE_SAMPLE_MM:
                low.wait_ms = 1


def _goes_on(low: _Low, level_dbm: float) -> bool:
    if not low.samples or abs(level_dbm - low.mean_db) > min(max(low.depth_db / 4, 3), 7):
        return False
    low.add(level_dbm)
    # The more rain it would have been, the less level a stretch has to be to rule that out.
    doubt = min(low.heavy_mm / 60, 1) if low.wait_ms else 1
    return low.is_level(max(low.depth_db, 25) * (0.012 + 0.05 * doubt**2))
