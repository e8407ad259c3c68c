"""Steps that no clear jump gives away: a raised level that stays flatter, for longer, than rain."""

import numpy as np

from rainhop.chain.jumps import LARGEST_STEP_DB, PLAIN_JUMP_DB
from rainhop.chain.knocks import Knocks
from rainhop.chain.quarter import Quarter
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats, Indexes
from rainhop_plugins import Paths

STEP_DB = 1.5
_STEADIEST_RAIN_MM = 100
"""Rain is not expected to stay level for longer than it takes to bring this much."""
_FILM_DB = 2.0
_LONGEST_STORM_QUARTERS = 24
"""Rain that came with a jump has eased by then, so a level need no longer be quite flat."""
_FINE_DB = 0.15


class Steps:
    def __init__(self, memory: Memory, paths: Paths, sensitivity: Sensitivity) -> None:
        self._paths, self._sensitivity = paths, sensitivity

        def column(name: str) -> Floats:
            return keep(memory, name, np.zeros(len(paths)))

        self._flat_quarters = column("flat_quarters")
        self._low_db, self._high_db = column("flat_low_db"), column("flat_high_db")
        self._onset_db, self._last_jump_db = column("onset_db"), column("last_jump_db")
        self._onset_after_gap = keep(memory, "onset_after_gap", np.zeros(len(paths), bool))
        self._knocks = Knocks(memory, paths)

    def find(self, quarter: Quarter, raised: Indexes, age: Floats) -> tuple[Bools, Indexes]:
        """Give the sublinks that are in doubt, and those whose level is accepted.

        `age` is the number of quarters for which each sublink has been raised.
        """
        # A step late in a quarter hardly raises it, so the onset may lie in the quarter before.
        starting = quarter.seen & (age == 1)
        np.maximum(quarter.jump_db, self._last_jump_db, out=self._onset_db, where=starting)
        np.copyto(self._onset_after_gap, quarter.after_gap, where=starting)
        np.copyto(self._last_jump_db, quarter.jump_db, where=quarter.seen)
        self._knocks.follow(quarter, age)

        flat = raised[self._count_flat(quarter, raised, age[raised] > 1)] if len(raised) else raised
        unsure, stepped = self._judge(quarter, flat, age[flat]) if len(flat) else (flat, flat)
        doubted = self._knocks.doubted
        doubted[unsure] = True
        return doubted, stepped

    def _count_flat(self, quarter: Quarter, raised: Indexes, going_on: Bools) -> Bools:
        """Also say which of the raised levels are flat."""
        level_db = quarter.level_db[raised]
        low_db = np.minimum(self._low_db[raised], level_db)
        high_db = np.maximum(self._high_db[raised], level_db)
        slack_db = 0.08 + 0.01 * quarter.over_db[raised] + 2.5 * quarter.wander_db[raised]
        # A coarse radio flickers by a whole step. After a knock, that and noise are let pass.
        flicker_db = np.maximum(quarter.step_db[raised] - _FINE_DB, 0)
        zigzag_db, knocked = quarter.zigzag_db[raised], self._knocks.suspected[raised]
        slack_db += 0.6 * flicker_db + knocked * np.maximum(zigzag_db - _FINE_DB, 0)
        outlasted = self._knocks.quarters_in_doubt(raised) >= _LONGEST_STORM_QUARTERS
        slack_db += 0.15 * outlasted * quarter.over_db[raised]
        own_db = 1.25 * np.maximum(quarter.scatter_db[raised], zigzag_db) + 0.1
        quiet = quarter.jitter_db[raised] <= own_db + 0.3 * knocked * flicker_db
        flat: Bools = going_on & (high_db - low_db <= slack_db) & quiet
        self._low_db[raised] = np.where(flat, low_db, level_db)
        self._high_db[raised] = np.where(flat, high_db, level_db)
        self._flat_quarters[raised] = (self._flat_quarters[raised] + 1) * flat
        return flat

    def _judge(self, quarter: Quarter, flat: Indexes, age: Floats) -> tuple[Indexes, Indexes]:
        paths, over_db = self._paths, quarter.over_db[flat]
        flat_h, age_h = self._flat_quarters[flat] / 4, age / 4
        short = self._sensitivity.short[flat]
        slight = over_db < self._sensitivity.least_step_db[flat]
        abrupt = (self._onset_db[flat] > 0.7 * over_db) & (age_h <= 8)
        knocked = (over_db > PLAIN_JUMP_DB) & self._knocks.suspected[flat]
        knocked &= ~self._knocks.may_be_an_onset(flat) | ((flat_h >= 1) & ~short)
        self._knocks.confirm(flat[knocked & (flat_h >= 0.5)])

        path_db_km = np.fmax(over_db - _FILM_DB, 0.1) / paths.length_km[flat]
        rain_mm_h = np.exp(np.log(path_db_km / paths.k[flat]) / paths.alpha[flat])
        needed_h = np.minimum(
            np.maximum(_STEADIEST_RAIN_MM / rain_mm_h, 2), np.where(abrupt, 4, 24)
        )
        needed_h[short & slight] = 24
        needed_h[knocked] = 2
        needed_h[abrupt & self._onset_after_gap[flat]] = 1
        since_onset = abrupt & (age_h - flat_h <= 0.5) & (over_db > STEP_DB) & (needed_h <= 4)
        doubted_h = np.where(since_onset, 0.75, np.where(short | slight, needed_h / 2, 1.5))
        return flat[flat_h >= doubted_h], flat[(flat_h >= needed_h) & (over_db < LARGEST_STEP_DB)]
