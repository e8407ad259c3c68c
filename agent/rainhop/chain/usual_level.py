"""Each sublink's usual level, noise and quantisation, learned from its dry quarter-hours."""

import numpy as np

from rainhop.chain.quarter import Levels, Quarter
from rainhop.chain.series import Ring, to_cdb
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats
from rainhop_plugins import Paths

_DRY_QUARTERS = 96
_YOUNG_QUARTERS = 24
_UNSETTLED_QUARTERS = 8
"""Also the number of votes of a dry level that the user gave."""
_NOISE_QUARTERS, _NOISE_QUARTERS_IN_RAIN = 96, 36
_FIRST_NOISE_DB, _NOISE_AFTER_RAIN_DB = 0.1, 0.25
_NOISY_DB = 0.6
_COARSEST_STEP_DB = 1.0
_RAISED_DB = 0.5
_FALLEN_DB = 1.0
_RAIN_JITTER = 0.09
"""Rain moves the loss by about this share of its attenuation from minute to minute."""


class UsualLevel:
    def __init__(self, memory: Memory, paths: Paths, known_db: Floats) -> None:
        """`known_db` is the dry loss to start from, or NaN."""
        self._known_db = known_db
        self._rain_jitter = _RAIN_JITTER * min(max(paths.interval_s / 60, 1), 15) ** 0.5
        self._dry_levels = Ring(memory, "dry_cdb", len(paths), _DRY_QUARTERS)
        self.median_db = keep(memory, "median_db", np.empty(len(paths)))
        self.learned = keep(memory, "learned", np.empty((4, len(paths))))
        self.usual_db, self.noise_db, self.wander_db, self.step_db = self.learned

    def forget(self, where: Bools) -> None:
        self._dry_levels.clear(where)
        self.learned[1:, where] = [[_FIRST_NOISE_DB], [0.0], [_COARSEST_STEP_DB]]
        self.usual_db[where] = self.median_db[where] = self._known_db[where]
        for _ in range(_UNSETTLED_QUARTERS):
            self._dry_levels.push(to_cdb(self._known_db), where & ~np.isnan(self._known_db))

    @property
    def unsettled(self) -> Bools:
        return self._dry_levels.count <= _UNSETTLED_QUARTERS

    def highest_dry_db(self, levels: Levels) -> Floats:
        """How far a dry quarter-hour may lie above the median.

        A level that leaps about much more than rain does is the link's own. That takes knowing
        the link, so in a quiet one's first dry hours only a zigzag lets the level rise.
        """
        leaps_db = (levels.jitter_db - self.noise_db) / (2 * self._rain_jitter)
        unrest_db = np.maximum(4 * self.noise_db, leaps_db)
        zigzags_db = np.maximum(2 * self.noise_db, 8 * (levels.zigzag_db - _NOISE_AFTER_RAIN_DB))
        unknown = (self._dry_levels.count < _YOUNG_QUARTERS) & (self.noise_db < _NOISY_DB)
        return _RAISED_DB + np.where(unknown, zigzags_db, unrest_db)

    def learn(self, quarter: Quarter, alive: Bools, dry: Bools, stepped: Bools) -> Bools:
        """Also say where the levels learned so far have turned out to be rain."""
        ring, noise_db = self._dry_levels, self.noise_db
        # A level well below all that a young sublink has known shows that it started in rain.
        fallen: Bools = quarter.level_db < self.usual_db - _FALLEN_DB - self.wander_db
        fallen &= ring.count < _YOUNG_QUARTERS
        if np.count_nonzero(fallen | stepped):
            ring.clear(fallen | stepped)
            np.minimum(noise_db, _NOISE_AFTER_RAIN_DB, out=noise_db, where=fallen)
        ring.push(to_cdb(quarter.level_db), (alive & dry) | stepped)

        # Raised quarters count too, less what rain explains, or an erratic link would look quiet.
        jitter_db = quarter.jitter_db - self._rain_jitter * np.maximum(quarter.over_db, 0)
        least_db = np.maximum(noise_db, quarter.zigzag_db) * quarter.raised
        jitter_db = np.minimum(np.maximum(jitter_db, least_db), 3 * noise_db + 0.3)
        in_rain = np.maximum(quarter.age, _NOISE_QUARTERS_IN_RAIN)
        quarters = np.where(quarter.raised, in_rain, np.minimum(quarter.age, ring.count))
        gain = 1 / np.minimum(quarters + 1, _NOISE_QUARTERS)
        np.copyto(noise_db, noise_db + gain * (jitter_db - noise_db), where=alive)
        return fallen

    def review(self, due: Bools, finest_db: Floats) -> Bools:
        """Work the figures out anew, and say where there were dry levels to go by.

        The usual level is the median of the dry levels that lie near the lowest ones. So rain
        at a cold start, or the level before a step down, is soon outvoted.
        """
        ring = self._dry_levels
        ranked, count = ring.sorted(), ring.count
        ceiling_cdb = ring.pick(ranked, count * 0.15) + 100 * (0.8 + 8 * self.noise_db)
        near = count.copy()
        (split,) = (ring.pick(ranked, np.maximum(count - 1, 0)) > ceiling_cdb).nonzero()
        near[split] = np.add.reduce(ranked[split] <= ceiling_cdb[split, None], axis=1)
        ranks = np.array([(count - 1) / 2, (near - 1) / 2, near * 0.1, near * 0.9])
        median_db, usual_db, low_db, high_db = ring.pick(ranked, ranks) / 100
        known: Bools = due & (count > 0)
        np.copyto(self.median_db, median_db, where=known)
        np.copyto(self.usual_db, usual_db, where=known)
        np.copyto(self.wander_db, (high_db - low_db) / 2, where=known)

        # The step is the finest change seen lately. It creeps back up, in case that was a freak.
        ceiling_db = np.minimum(self.step_db * 1.2, _COARSEST_STEP_DB)
        step_db = np.minimum(to_cdb(finest_db) / 100, ceiling_db)
        np.copyto(self.step_db, step_db, where=due & (finest_db < np.inf))
        return known
