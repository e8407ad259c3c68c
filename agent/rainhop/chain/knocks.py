"""A jump that the level never comes back down from may be a step, whatever rain lies on top."""

import numpy as np

from rainhop.chain.jumps import PLAIN_JUMP_DB
from rainhop.chain.quarter import Quarter
from rainhop.chain.series import is_sparse
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats, Indexes
from rainhop_plugins import Paths

_RISE_DB = 4.0
"""Less than the step, which two means may share, or which easing rain may partly hide."""
_FLOOR_DB, _EASING_DB = 4.5, 0.2
"""The floor eases as the quarter-hours pass, since the dry level wanders too."""
_UNUSUAL, _ALONE = 6, 20
"""Times the other moves of its quarter-hour. Rain that is violent enough to jump moves on."""
_QUARTERS, _SPARSE_QUARTERS = 3, 2
"""By then, the shower behind most other jumps has passed."""


class Knocks:
    def __init__(self, memory: Memory, paths: Paths) -> None:
        self._sparse = is_sparse(paths.interval_s)
        self._floor_db = keep(memory, "knock_floor_db", np.zeros(len(paths)))
        """The excess below which there was no knock; 0 if none is suspected."""
        self._wait_quarters = keep(memory, "knock_wait_quarters", np.zeros(len(paths)))
        """Until a suspected knock is flagged. Infinite where only a flat level would show one."""

    @property
    def suspected(self) -> Bools:
        return self._floor_db > 0

    @property
    def doubted(self) -> Bools:
        return self.suspected & (self._wait_quarters <= 0)

    def quarters_in_doubt(self, columns: Indexes) -> Floats:
        return np.where(self.suspected[columns], -self._wait_quarters[columns], 0)

    def may_be_an_onset(self, columns: Indexes) -> Bools:
        """The jump came from dry weather, and the level has since moved as rain does."""
        onset: Bools = self._wait_quarters[columns] == np.inf
        return onset

    def confirm(self, columns: Indexes) -> None:
        self._wait_quarters[columns] = np.minimum(self._wait_quarters[columns], 0)

    def follow(self, quarter: Quarter, raised_quarters: Floats) -> None:
        if np.count_nonzero(self._floor_db):
            own_db = 2 * np.maximum(quarter.scatter_db, quarter.zigzag_db) + quarter.step_db / 2
            self._floor_db[quarter.low_db + own_db - quarter.dry_db < self._floor_db] = 0
            self._wait_quarters -= quarter.seen
            easing = self.doubted & quarter.seen & (self._floor_db > _FLOOR_DB / 2)
            self._floor_db -= _EASING_DB * easing
        (risen,) = (quarter.rise_db > _RISE_DB).nonzero()
        for column in risen.tolist():
            peak_db = quarter.high_db[column] - quarter.dry_db[column]
            if peak_db > _FLOOR_DB + 0.3:
                self._suspect(quarter, column, peak_db, was_dry=raised_quarters[column] <= 1)

    def _suspect(self, quarter: Quarter, column: int, peak_db: float, *, was_dry: bool) -> None:
        rise_db, rows = quarter.rise_db[column], quarter.rows[column]
        floor_db, wait_quarters = _FLOOR_DB, float(_SPARSE_QUARTERS)
        if not self._sparse and was_dry and rise_db > 0.75 * peak_db:  # Jumps has judged this
            floor_db, wait_quarters = max(0.75 * rise_db, _FLOOR_DB), np.inf
        elif not self._sparse:
            others_db = (quarter.jitter_db[column] * rows - rise_db) / max(rows - 2, 1)
            others_db -= quarter.noise_db[column]
            if rise_db < PLAIN_JUMP_DB and rise_db < _UNUSUAL * others_db:
                return
            wait_quarters = 0 if rows > 5 and rise_db > _ALONE * others_db else _QUARTERS
        if self._floor_db[column]:
            floor_db = min(floor_db, self._floor_db[column])
            wait_quarters = min(wait_quarters, self._wait_quarters[column])
        self._floor_db[column], self._wait_quarters[column] = floor_db, wait_quarters
