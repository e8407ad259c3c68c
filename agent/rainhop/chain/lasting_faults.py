"""Faults that show over hours: steps, drift, frozen levels, erratic links and soaked radomes."""

import numpy as np

from rainhop.chain.flags import Flag
from rainhop.chain.habits import erratic_db
from rainhop.chain.quarter import Quarter
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.state import Memory, keep
from rainhop.chain.steps import STEP_DB, Steps
from rainhop.physics.arrays import Bits, Bools, Floats
from rainhop_plugins import Paths

# Durations are in quarter-hours.
_HOUR = 4
_DAY = 96
_WARM_UP = 6 * _HOUR
_STEP_SHOWN = 6 * _HOUR
_DRIFT_DB = 1.0
_REST_FADE = 0.99
_ERRATIC_DB, _ERRATIC_MM_H = 3.0, 10.0
_STEP, _IMPLAUSIBLE = np.uint32(Flag.STEP), np.uint32(Flag.IMPLAUSIBLE)


class LastingFaults:
    def __init__(self, paths: Paths, sensitivity: Sensitivity) -> None:
        self.memory: Memory = {}
        self._steps = Steps(self.memory, paths, sensitivity)
        self._soaked_db = sensitivity.soaked_db
        self._erratic_db = np.minimum(sensitivity.excess_db(_ERRATIC_MM_H), _ERRATIC_DB)

        def column(name: str) -> Floats:
            return keep(self.memory, name, np.zeros(len(paths)))

        self._slow_flags = keep(self.memory, "slow_flags", np.zeros(len(paths), np.uint32))
        self.frozen = keep(self.memory, "frozen", np.zeros(len(paths), bool))
        self.raised_quarters = column("raised_quarters")
        self._still_quarters = column("still_quarters")
        self._rest_quarters = column("rest_quarters")
        self._step_quarters = column("step_quarters")
        self._soakings = column("soakings")
        self._usual_db = column("usual_db")
        self._reviewed_age = column("reviewed_age")
        self._lately_db = column("lately_db")
        self._formerly_db = column("formerly_db")
        self.forget(np.ones(len(paths), bool))

    def forget(self, where: Bools) -> None:
        for array in self.memory.values():
            array[where] = 0
        self._rest_quarters[where] = _HOUR
        self._slow_flags[where] = Flag.WARM_UP

    def examine(self, quarter: Quarter, jumped: Bools) -> Bools:
        """Take a quarter, and say where its level is the top of a lasting step."""
        seen = quarter.seen
        self._find_frozen(quarter, seen)
        self._step_quarters -= seen
        # A quarter-hour far beyond what rain explains counts twice.
        self._soakings += quarter.over_db > self._soaked_db
        self._soakings += quarter.over_db > 1.25 * self._soaked_db
        np.minimum(np.maximum(self._soakings - seen / _DAY, 0), 5, out=self._soakings)
        np.copyto(self.raised_quarters, (self.raised_quarters + 1) * quarter.raised, where=seen)
        (raised,) = (quarter.raised & ~self.frozen).nonzero()
        doubted, accepted = self._steps.find(quarter, raised, self.raised_quarters)
        np.maximum(self._step_quarters, 1, out=self._step_quarters, where=doubted)
        stepped = jumped & ~self.frozen
        stepped[accepted] = True
        self.raised_quarters[stepped] = 0
        self._step_quarters[stepped] = _STEP_SHOWN
        return stepped

    def review(self, usual_db: Floats, quarter: Quarter, due: Bools, restless: Bools) -> None:
        """Take the usual level where it has just been worked out anew."""
        moved = (np.abs(usual_db - self._usual_db) > STEP_DB) & (quarter.age > _WARM_UP)
        self._step_quarters[moved] = _STEP_SHOWN
        self._usual_db[:] = usual_db

        # Drift is the last days' level against the last month's; a step starts both afresh.
        elapsed = (quarter.age - self._reviewed_age) * due
        self._reviewed_age += elapsed
        self._lately_db += (usual_db - self._lately_db) * elapsed / (2 * _DAY)
        self._formerly_db += (usual_db - self._formerly_db) * elapsed / (45 * _DAY)
        afresh = due & (moved | (quarter.age <= _DAY))
        np.copyto(self._lately_db, usual_db, where=afresh)
        np.copyto(self._formerly_db, usual_db, where=afresh)

        drifting = np.abs(self._lately_db - self._formerly_db) > _DRIFT_DB
        erratic = restless | (erratic_db(quarter.noise_db, quarter.wander_db) > self._erratic_db)
        flags = (
            (quarter.age < _WARM_UP) * np.uint32(Flag.WARM_UP)
            | drifting * np.uint32(Flag.DRIFT)
            | erratic * np.uint32(Flag.ERRATIC)
        )
        np.copyto(self._slow_flags, flags, where=due)

    def flags(self) -> Bits:
        """IMPLAUSIBLE stands here for a radome that has lately been soaked."""
        flags: Bits = self._slow_flags | (self._step_quarters > 0) * _STEP
        flags |= (self._soakings > 1) * _IMPLAUSIBLE
        return flags

    def _find_frozen(self, quarter: Quarter, seen: Bools) -> None:
        """A quiet, coarse radio may rest for hours, so each is held to its own longest rest."""
        still, rest = self._still_quarters, self._rest_quarters
        moved = quarter.jitter_db > 0
        np.copyto(rest, np.maximum(rest * _REST_FADE, still), where=moved)
        still += seen
        still[moved] = 0
        np.greater_equal(still, np.minimum(np.maximum(3 * rest, _HOUR), _DAY), out=self.frozen)
