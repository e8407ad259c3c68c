"""What a sublink does of its own accord in dry weather, so that it is not taken for rain."""

import numpy as np

from rainhop.chain.gains import Gains
from rainhop.chain.quarter import Quarter
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.state import Memory, keep
from rainhop.chain.swings import Swings
from rainhop.physics.arrays import Bools, Floats
from rainhop_plugins import Paths

_SOUND_NOISE_DB, _SOUND_WANDER_DB = 0.4, 0.7
_MOST_UNREST_DB, _MOST_MULTIPATH_DB = 18.0, 8.0
_LEARNING_QUARTERS = 24
_FADE_GAIN, _FADE_SHARE = 0.05, 0.07

_ERRATIC_GAINS = 1.9
_HARMLESS_GAINS, _MOST_GAINS_DB = 3, 8.0
"""Each further gain lets a link explain another dB of its fades."""

_FIRST_UNREST = (0.5, 0.15, 2.0, 0.3, 0.1)


def erratic_db(noise_db: Floats, wander_db: Floats) -> Floats:
    """The excess that a link's own unrest can explain; 0 for a sound link."""
    unrest_db = 12 * np.maximum(noise_db - _SOUND_NOISE_DB, 0)
    unrest_db += 4 * np.maximum(wander_db - _SOUND_WANDER_DB, 0)
    capped_db: Floats = np.minimum(unrest_db, _MOST_UNREST_DB)
    return capped_db


class Habits:
    def __init__(self, paths: Paths, sensitivity: Sensitivity) -> None:
        self.memory: Memory = {}
        self._multipath_db = _MOST_MULTIPATH_DB * sensitivity.dull
        self._root_rows = min(900 / paths.interval_s, 15) ** 0.5
        self._unrest = keep(self.memory, "unrest", np.empty((len(_FIRST_UNREST), len(paths))))
        (
            self._twitch_db,  # the largest move within a dry quarter-hour
            self._bend_db,  # how far a dry quarter-hour is off the line of the two before it
            self._fade_db,  # what _FADE_SHARE of all quarter-hours reach, wet or dry
            self.scatter_db,  # how far single rows stray
            self.creep_db,  # how far the level moves in a quarter-hour, apart from that
        ) = self._unrest
        self._trend = keep(self.memory, "trend", np.empty((2, len(paths))))
        self._level_db, self._change_db = self._trend
        self.swings = Swings(self.memory, len(paths))
        self.gains = Gains(self.memory, paths)

    def forget(self, where: Bools) -> None:
        self.forget_unrest(where)
        self.swings.forget(where)
        self.forget_level(where)

    def forget_unrest(self, where: Bools) -> None:
        self._unrest[:, where] = np.array(_FIRST_UNREST)[:, None]
        self.gains.forget(where)

    def forget_level(self, where: Bools) -> None:
        self._trend[:, where] = [[np.nan], [0.0]]
        self.swings.interrupt(where)

    def are_erratic(self) -> Bools:
        return self.swings.are_erratic() | (self.gains.count > _ERRATIC_GAINS)

    def wander_db(self, noise_db: Floats, dry_wander_db: Floats) -> Floats:
        """On an erratic or dull link, frequent fades are its own, however like rain they look."""
        unrest_db = erratic_db(noise_db, dry_wander_db)
        most_db = 3 * np.maximum(unrest_db - 1.7, 0) + self._multipath_db
        most_db += np.minimum(np.maximum(self.gains.count - _HARMLESS_GAINS, 0), _MOST_GAINS_DB)
        more_db = np.minimum(1.8 * self._fade_db, most_db) - unrest_db
        wander_db = np.maximum(dry_wander_db, _SOUND_WANDER_DB) + more_db / 4
        return np.where(more_db > 0, wander_db, dry_wander_db)

    def learn(self, quarter: Quarter, alive: Bools, usual_db: Floats) -> None:
        change_db = quarter.level_db - self._level_db
        bend_db = np.abs(change_db - self._change_db)
        flicker_db = 0.8 * np.maximum(self._twitch_db, quarter.step_db) - 2 * quarter.noise_db
        slack_db = np.maximum(2 * self._bend_db, flicker_db)
        self.swings.learn(quarter, alive, usual_db, change_db, bend_db, slack_db)
        self.gains.learn(quarter, alive, usual_db)
        np.copyto(self._trend, (quarter.level_db, change_db), where=alive)
        np.copyto(self._unrest, self._next_unrest(quarter, bend_db), where=alive)

    def _next_unrest(self, quarter: Quarter, bend_db: Floats) -> tuple[Floats, ...]:
        quarters = np.minimum(quarter.age + 4, _LEARNING_QUARTERS)
        gain = ~(quarter.raised | np.isnan(bend_db)) / quarters
        twitch_db = (np.minimum(quarter.jump_db, 1) - self._twitch_db) * (quarter.jump_db > 0)
        twitch_db = self._twitch_db + gain * twitch_db
        bend_db = self._bend_db + gain * np.fmin(bend_db - self._bend_db, 2 * self._bend_db + 0.05)
        faded = quarter.over_db + 2 * quarter.jitter_db > self._fade_db
        fade_db = np.maximum(self._fade_db * (1 + _FADE_GAIN * (faded - _FADE_SHARE)), 0.2)
        # A coarse radio rests for long, and then moves by a whole step.
        scatter_db = np.maximum(1.2 * quarter.noise_db + 0.03, 0.55 * twitch_db)
        creep_db = np.maximum(bend_db - 1.5 / self._root_rows * quarter.noise_db, 0)
        return twitch_db, bend_db, fade_db, scatter_db, creep_db
