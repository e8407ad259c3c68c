"""The loss that there would be without rain."""

from typing import Annotated

import numpy as np

from rainhop.chain.methods.wet_dry import WindowMinutes
from rainhop.chain.series import Mean, Periods, Trail, continued, to_cdb, window_means
from rainhop.chain.state import keep
from rainhop.common.times import DAY_MS, QUARTER_MS
from rainhop.physics.arrays import Bools, Floats
from rainhop_plugins import Baseline, Minutes, Paths, Settings, setting

LossDb = Annotated[float, setting("TX minus RX in dry weather, in dB", ge=-50, le=250)]


class DryLoss(Settings, frozen=True):
    loss_db: LossDb | None = None


class DryLossSettings(DryLoss, frozen=True):
    sublinks: dict[str, DryLoss] = {}  # noqa: RUF012


class RecentDry(Baseline):
    """Follows the level of the last dry quarter-hours, and holds it through rain.

    It stays near the usual level, so that steady rain taken for dry weather is not absorbed.
    A given `loss_db` is the usual level to start from.
    """

    name = "recent_dry"
    Settings = DryLossSettings

    _GAIN = 0.5
    _MOST_RISE_DB = 0.3
    """In a quarter-hour, since the last one before rain often has its unnoticed start."""
    _REACH_DB = 1.0
    _STALE_DB = 2.0

    def __init__(self, settings: DryLossSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        sublinks = len(paths)
        self._quarters = Periods(self.memory, QUARTER_MS)
        self._level = Mean(self.memory, "level", sublinks)
        self._dry_db = keep(self.memory, "dry_db", np.full(sublinks, np.nan))
        self._in_force_db = keep(self.memory, "in_force_db", np.full(sublinks, np.nan))
        self._wet = keep(self.memory, "wet", np.zeros(sublinks, bool))
        self._was_wet = keep(self.memory, "was_wet", np.zeros(sublinks, bool))

    def track(self, minutes: Minutes, wet: Bools) -> Floats:
        loss_cdb = to_cdb(minutes.loss_db)
        baseline_db = np.empty_like(loss_cdb)
        for ended, rows in self._quarters.cut(minutes.time_ms):
            reach_db = self._REACH_DB + 2 * minutes.wander_db[rows.start]
            if ended:
                self._close_quarter(ended, reach_db)
            self._level.add(loss_cdb[rows])
            self._wet |= np.logical_or.reduce(wet[rows])
            usual_db = minutes.usual_db[rows.stop - 1]
            offset_db = self._dry_db - usual_db
            # A level far out of reach is one from before a step.
            offset_db = np.where(np.abs(offset_db) < reach_db + self._STALE_DB, offset_db, 0)
            offset_db = np.minimum(np.maximum(offset_db, -reach_db), reach_db)
            np.add(minutes.usual_db[rows], offset_db, out=baseline_db[rows])
            self._in_force_db[:] = baseline_db[rows.stop - 1]
        return baseline_db

    def _close_quarter(self, ended: int, reach_db: Floats) -> None:
        level_db = self._level.take() / 100
        # Antennas are still wet in the quarter after rain.
        dry = ~(self._wet | self._was_wet | np.isnan(level_db))
        change_db = level_db - self._in_force_db
        closer_db = self._in_force_db + np.minimum(self._GAIN * change_db, self._MOST_RISE_DB)
        np.copyto(self._dry_db, closer_db, where=dry & (change_db < reach_db + self._MOST_RISE_DB))
        self._was_wet[:] = self._wet & (ended == 1)
        self._wet.fill(False)


class WindowSettings(Settings, frozen=True):
    window_min: WindowMinutes = 25


class WindowMean(Baseline):
    """The trailing window's mean when dry, held when wet (Schleiss and Berne 2010)."""

    name = "window_mean"
    Settings = WindowSettings

    def __init__(self, settings: WindowSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        self._trail = Trail(self.memory, len(paths), settings.window_min)
        self._held_db = keep(self.memory, "held_db", np.full(len(paths), np.nan))

    def track(self, minutes: Minutes, wet: Bools) -> Floats:
        grid, rows = self._trail.extend(minutes.time_ms, to_cdb(minutes.loss_db))
        mean_db = window_means(grid, rows, self.settings.window_min) / 100
        mean_db[wet | np.isnan(minutes.loss_db + minutes.usual_db)] = np.nan
        return continued(self._held_db, mean_db)[1:]


class MedianSettings(Settings, frozen=True):
    window_h: Annotated[int, setting("whole hours, from 1 to 720", ge=1, le=720)] = 168


class Median(Baseline):
    """The trailing median of 15-minute means, wet or dry (Fencl et al. 2020)."""

    name = "median"
    Settings = MedianSettings

    def __init__(self, settings: MedianSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        shape = (len(paths), 4 * settings.window_h)
        self._quarters = Periods(self.memory, QUARTER_MS)
        self._level = Mean(self.memory, "level", len(paths))
        self._levels_cdb = keep(self.memory, "levels_cdb", np.full(shape, np.nan, np.float32))
        self._median_db = keep(self.memory, "median_db", np.full(len(paths), np.nan))

    def track(self, minutes: Minutes, wet: Bools) -> Floats:
        loss_cdb = to_cdb(minutes.loss_db)
        median_db = np.empty_like(loss_cdb)
        for ended, rows in self._quarters.cut(minutes.time_ms):
            if ended:
                self._close_quarter(ended)
            self._level.add(loss_cdb[rows])
            median_db[rows] = self._median_db
        return np.where(np.isnan(median_db), minutes.usual_db, median_db)

    def _close_quarter(self, ended: int) -> None:
        levels_cdb, level_cdb = self._levels_cdb, np.rint(self._level.take())
        if ended > levels_cdb.shape[1]:
            levels_cdb.fill(np.nan)
        else:
            levels_cdb[:, :-ended] = levels_cdb[:, ended:]
            levels_cdb[:, -ended:] = np.nan
            levels_cdb[:, -ended] = level_cdb
        count = np.add.reduce(~np.isnan(levels_cdb), axis=1, keepdims=True)
        middle = np.take_along_axis(np.sort(levels_cdb), (count - [1, 0]) // 2, axis=1)
        self._median_db[:] = middle.astype(float).mean(axis=1) / 100


class Constant(Baseline):
    """A given loss, or else the median dry loss of the first day, for good."""

    name = "constant"
    Settings = DryLossSettings

    def __init__(self, settings: DryLossSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        self._given_db = self.per_sublink("loss_db")
        self._until_ms = keep(self.memory, "until_ms", np.full(len(paths), np.inf))
        self._found_db = keep(self.memory, "found_db", np.full(len(paths), np.nan))

    def track(self, minutes: Minutes, wet: Bools) -> Floats:
        time_ms = minutes.time_ms[:, None]
        unknown = np.isnan(minutes.loss_db + minutes.usual_db)
        ends_ms = np.where(unknown, np.inf, time_ms + DAY_MS)
        np.minimum(self._until_ms, ends_ms.min(axis=0), out=self._until_ms)
        first_day_db = np.where(unknown | (time_ms > self._until_ms), np.nan, minutes.usual_db)
        found_db = continued(self._found_db, first_day_db)[1:]
        return np.where(np.isnan(self._given_db), found_db, self._given_db)
