"""Watches each sublink a quarter-hour at a time: its usual level, its habits and its faults."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.habits import Habits
from rainhop.chain.jumps import Jumps
from rainhop.chain.lasting_faults import LastingFaults
from rainhop.chain.quarter import Quarter, Rows, Tally
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.series import Periods
from rainhop.chain.state import Memory, keep
from rainhop.chain.usual_level import UsualLevel
from rainhop.common.times import QUARTER_MS
from rainhop.physics.arrays import Bits, Bools, Floats, Indexes, Ints
from rainhop_plugins import Minutes, Paths

_FORGET_AFTER_QUARTERS = 3 * 96
_LONGEST_RAIN_QUARTERS = 36 * 4
_SPELL_QUARTERS = 8
_LATELY_KEPT = 0.7


@dataclass(frozen=True)
class Health:
    quarter: Indexes
    """Each row's quarter-hour."""
    # [quarter, sublink], as known at the quarter's start
    noise_db: Floats
    wander_db: Floats
    step_db: Floats
    swing_db: Floats
    lately_db: Floats
    flags: Bits
    # [row, sublink]
    before_cdb: Floats
    """The last known loss before the row."""
    unchanged: Bools
    doubts: NDArray[np.int8]
    """What Jumps says."""
    frozen: Bools | None
    """None when nothing is frozen."""


class DryWeather:
    def __init__(self, paths: Paths, sensitivity: Sensitivity, known_db: Floats) -> None:
        memory: Memory = {}
        self._usual = UsualLevel(memory, paths, known_db)
        self._habits = Habits(paths, sensitivity)
        self._jumps = Jumps(paths, sensitivity)
        self._faults = LastingFaults(paths, sensitivity)
        self.parts = {
            "monitor": memory,
            "habits": self._habits.memory,
            "jumps": self._jumps.memory,
            "faults": self._faults.memory,
        }
        self._quarters = Periods(memory, QUARTER_MS)
        self._tally = Tally(memory, len(paths))
        self._age, self._silence, self._lately_db = (
            keep(memory, name, np.zeros(len(paths))) for name in ("age", "silence", "lately_db")
        )
        self._forget(np.ones(len(paths), bool))

    def watch(
        self, time_ms: Ints, loss_cdb: Floats, extremes_cdb: Floats | None, rsl_dbm: Floats
    ) -> tuple[Minutes, Health]:
        """Take minute rows: the mean loss, and the received level as the radio gave it."""
        rows = self._tally.rows(loss_cdb, extremes_cdb, rsl_dbm)
        loss_db = loss_cdb / 100
        usual_db, doubts = np.empty_like(loss_db), np.zeros(loss_db.shape, np.int8)
        quarter = np.empty(len(time_ms), np.intp)
        learned, flags, frozen = [], [], None
        for number, (ended, span) in enumerate(self._quarters.cut(time_ms)):
            if ended:
                self._close_quarter(ended)
            quarter[span] = number
            figures = *self._usual.learned[1:], self._habits.swings.size_db, self._lately_db
            learned.append(np.array(figures))
            flags.append(self._faults.flags())
            if np.count_nonzero(self._faults.frozen):
                frozen = np.zeros(loss_db.shape, bool) if frozen is None else frozen
                self._mark_frozen(rows.moves_cdb[span], frozen[span])
            usual_db[span] = self._dry_db()
            jump_cdb = self._tally.add(rows, span)
            self._start_new_sublinks(loss_db[span], usual_db[span])
            self._follow_jumps(rows, span, jump_cdb, usual_db[span], doubts[span])

        by_quarter = np.stack(learned, axis=1)
        minutes = Minutes(time_ms, loss_db, usual_db, *by_quarter[:3].take(quarter, axis=1))
        noise_db, wander_db, step_db, swing_db, lately_db = by_quarter
        known = noise_db, wander_db, step_db, swing_db, lately_db, np.array(flags)
        by_row = rows.trail_cdb[:-1], rows.moves_cdb == 0, doubts, frozen
        return minutes, Health(quarter, *known, *by_row)

    def _dry_db(self) -> Floats:
        coming_db = self._habits.swings.coming_db
        return np.where(np.isnan(coming_db), self._usual.usual_db, coming_db)

    def _mark_frozen(self, moves_cdb: Floats, frozen: Bools) -> None:
        (columns,) = (self._faults.frozen & (self._tally.moved_cdb == 0)).nonzero()
        frozen[:, columns] = moves_cdb[:, columns].cumsum(axis=0) == 0

    def _follow_jumps(
        self, rows: Rows, span: slice, jump_cdb: Floats, usual_db: Floats, doubts: NDArray[np.int8]
    ) -> None:
        """In min/max data, a step is a jump of the least loss, with little spread above it."""
        usual, habits = self._usual, self._habits
        least_cdb, before_cdb = rows.least_cdb[span], rows.least_trail_cdb[span]
        if rows.least_cdb is not rows.loss_cdb:
            jump_cdb = np.fmax.reduce(np.abs(least_cdb - before_cdb))
        if len(columns := self._jumps.to_follow(jump_cdb / 100, usual.noise_db)):
            levels_cdb = np.array((least_cdb, rows.greatest_cdb[span], before_cdb))
            calm = *usual.learned[1:], habits.scatter_db, habits.creep_db, habits.gains.dip_db
            doubts[:, columns] = self._jumps.follow(
                columns,
                levels_cdb.take(columns, axis=2) / 100 - usual_db.take(columns, axis=1),
                np.array(calm).take(columns, axis=1),
            )

    def _start_new_sublinks(self, loss_db: Floats, usual_db: Floats) -> None:
        """A sublink's first minute stands in for its dry level, from the next minute on."""
        usual = self._usual
        (new,) = (np.isnan(usual.usual_db) & (self._tally.level.count > 0)).nonzero()
        for column in new:
            first = np.isnan(loss_db[:, column]).argmin()
            usual.usual_db[column] = usual.median_db[column] = loss_db[first, column]
            usual_db[first + 1 :, column] = loss_db[first, column]

    def _close_quarter(self, ended: int) -> None:
        usual, habits, faults = self._usual, self._habits, self._faults
        quarter = self._take_quarter()
        stepped = faults.examine(quarter, self._jumps.accept() & quarter.seen)
        if np.count_nonzero(stepped):
            habits.forget_level(stepped)
            self._jumps.dismiss(stepped)
        alive = quarter.seen & ~faults.frozen
        # No rain lasts for days, so a level that does is the new dry level, however it behaves.
        dry = ~quarter.raised | (faults.raised_quarters > _LONGEST_RAIN_QUARTERS)
        fallen = usual.learn(quarter, alive, dry, stepped)
        habits.learn(quarter, alive & ~stepped, usual.usual_db)
        if np.count_nonzero(fallen):
            habits.forget_unrest(fallen)

        # Sorting is the costly part, so a settled sublink is reviewed only on the hour.
        now = self._quarters.current
        on_the_hour = now // 4 != (now - ended) // 4
        due = self._age > 0 if on_the_hour else (alive & dry & usual.unsettled) | stepped
        if np.count_nonzero(due):
            reviewed = usual.review(due, self._tally.finest_db)
            self._tally.finest_db[due] = np.inf
            wander_db = habits.wander_db(usual.noise_db, usual.wander_db)
            np.copyto(usual.wander_db, wander_db, where=reviewed)
            faults.review(usual.usual_db, quarter, due, habits.are_erratic())

        self._lately_db *= _LATELY_KEPT ** min(ended - 1, 1000)
        self._silence[:] = np.where(quarter.seen, 0, self._silence + 1) + min(ended - 1, 10**6)
        stale = (self._silence > _FORGET_AFTER_QUARTERS) & (self._age > 0)
        if np.count_nonzero(stale):
            self._forget(stale)

    def _take_quarter(self) -> Quarter:
        usual, levels = self._usual, self._tally.take()
        self._age += (seen := levels.rows > 0)
        dry_db = np.maximum(usual.median_db, self._dry_db())
        over_db = levels.level_db - dry_db
        np.fmax(self._lately_db * _LATELY_KEPT, levels.low_db - dry_db, out=self._lately_db)
        # A lull in long rain is no dry weather, so it takes more to end a raised spell.
        share = 1 - 0.5 * (self._faults.raised_quarters >= _SPELL_QUARTERS)
        return Quarter(
            **vars(levels),
            seen=seen,
            age=self._age,
            after_gap=self._silence > 0,
            dry_db=dry_db,
            over_db=over_db,
            lately_db=self._lately_db,
            raised=over_db > usual.highest_dry_db(levels) * share,
            noise_db=usual.noise_db,
            wander_db=usual.wander_db,
            step_db=usual.step_db,
            scatter_db=self._habits.scatter_db,
        )

    def _forget(self, where: Bools) -> None:
        self._age[where] = 0
        self._jumps.dismiss(where)
        for part in (self._usual, self._habits, self._faults):
            part.forget(where)
