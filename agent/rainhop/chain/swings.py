"""A level that is reached slowly and smoothly is a dry one, however high it is."""

import numpy as np

from rainhop.chain.quarter import Quarter
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats

_SWING_DB = 3.5
"""Below this, telling dew from drizzle is left to the wet/dry method."""
_STEEPEST_DB = 1.3
"""From one quarter-hour to the next."""
_BEND_DB, _MOST_SLACK_DB = 0.14, 1.0
_ROUGHEST, _ROUGHEST_HABIT = 1.6, 1.8
"""Roughness is 1 at the limit of what is smooth. These end a swing."""
_RISING_DB = 0.9
_SMOOTH_RISE_DB, _SMOOTH_QUARTERS = 3.0, 5
"""Rain does not rise so far, for so long, without a bump. A rougher quarter counts for less."""
_DOUBTFUL_QUARTERS = _CALM_QUARTERS = 2
_ERRATIC_DB = 4.0
_KEPT = 0.997

_FIRST = (0, 0, 0, np.nan, 0, np.nan)


class Swings:
    def __init__(self, memory: Memory, sublinks: int) -> None:
        self._swings = keep(memory, "swings", np.empty((len(_FIRST), sublinks)))
        (
            self._calm_quarters,
            self._rise_db,  # during those
            self._smooth_quarters,  # of that rise
            self._dry_db,  # the last level that belonged to a swing
            self.size_db,  # of the largest swing of the last days
            self.coming_db,  # the coming quarter-hour's dry level, or NaN without a swing
        ) = self._swings

    def forget(self, where: Bools) -> None:
        self._swings[:, where] = np.array(_FIRST)[:, None]

    def interrupt(self, where: Bools) -> None:
        """After a step, the level is another but the habit is the same."""
        size_db = self.size_db.copy()
        self.forget(where)
        self.size_db[:] = size_db

    def are_erratic(self) -> Bools:
        """Where there are large swings, or a rise that looks more and more like one."""
        rising = (self._smooth_quarters > _DOUBTFUL_QUARTERS) & (self._rise_db > _SMOOTH_RISE_DB)
        return rising | (self.size_db > _ERRATIC_DB)

    def learn(
        self,
        quarter: Quarter,
        alive: Bools,
        usual_db: Floats,
        change_db: Floats,
        bend_db: Floats,
        slack_db: Floats,
    ) -> None:
        """`slack_db` is how far the sublink's quarter-hours stray in any case."""
        slack_db = np.minimum(slack_db, _MOST_SLACK_DB)
        roughness = _roughness(quarter, np.abs(change_db), bend_db, slack_db)
        swings = self.size_db > _SWING_DB
        calm = roughness <= np.where(swings, _ROUGHEST_HABIT, _ROUGHEST)
        calm_quarters = (self._calm_quarters + 1) * calm
        rise_db = np.fmax(self._rise_db + change_db, 0) * calm
        smooth_quarters = np.fmax(self._smooth_quarters + 1 - 0.8 * roughness * roughness, 0)
        smooth_quarters *= rise_db > _RISING_DB

        level_db = quarter.level_db
        over_db = level_db - usual_db
        beyond_db = over_db - self.size_db
        risen = (smooth_quarters >= _SMOOTH_QUARTERS) & (rise_db >= _SMOOTH_RISE_DB + slack_db)
        habitual = swings & (calm_quarters >= _CALM_QUARTERS)
        followed = (risen & (beyond_db <= rise_db + 1.5)) | (habitual & (beyond_db <= 1))
        size_db = np.fmax(self.size_db * _KEPT, over_db * followed)
        dry_db = np.where(followed, level_db, np.fmin(self._dry_db, level_db + slack_db))
        coming_db = np.rint(100 * np.where(followed, dry_db + change_db, dry_db)) / 100
        coming_db[size_db <= _SWING_DB] = np.nan
        learned = calm_quarters, rise_db, smooth_quarters, dry_db, size_db, coming_db
        np.copyto(self._swings, learned, where=alive)


def _roughness(quarter: Quarter, steep_db: Floats, bend_db: Floats, slack_db: Floats) -> Floats:
    scatter_db = np.maximum(quarter.scatter_db, 0.4 * quarter.step_db)
    jitter = quarter.jitter_db / (1.25 * scatter_db + 0.05 + steep_db / quarter.rows)
    bend, slope = bend_db / (_BEND_DB + 1.3 * slack_db), steep_db / (_STEEPEST_DB + slack_db / 2)
    roughness: Floats = np.maximum(np.maximum(bend, slope), jitter)
    return roughness
