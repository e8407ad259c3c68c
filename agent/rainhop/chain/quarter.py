"""Sums up each sublink's minute rows, a quarter-hour at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rainhop.chain.series import Mean, continued
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats

_ZIGZAG_OF_NOISE = 0.42
"""The share of white noise's jitter that is left as zigzag."""


class Rows(NamedTuple):
    """As `[row, sublink]`. A trail is filled forward, and has the row before these on top."""

    loss_cdb: Floats
    least_cdb: Floats
    greatest_cdb: Floats
    """Both are the loss itself, except in min/max data."""
    trail_cdb: Floats
    least_trail_cdb: Floats
    moves_cdb: Floats
    rises_cdb: Floats
    rsl_moves_db: Floats
    """NaN where there is none."""


@dataclass(frozen=True)
class Levels:
    """How the loss went in a quarter-hour, by sublink. NaN where it had no rows."""

    rows: Floats
    level_db: Floats
    low_db: Floats
    high_db: Floats
    jitter_db: Floats
    """The mean change from row to row."""
    zigzag_db: Floats
    """The jitter that one rise and fall does not explain. Noise has it, and rain hardly any."""
    jump_db: Floats
    """The largest change."""
    rise_db: Floats
    """The largest one upwards."""


@dataclass(frozen=True)
class Quarter(Levels):
    """The same, beside what was known of the sublink until then."""

    seen: Bools
    age: Floats
    """How many quarters have had rows, with this one."""
    after_gap: Bools
    dry_db: Floats
    """The median dry level."""
    over_db: Floats
    """The level above that."""
    lately_db: Floats
    """The excess that has lately lasted through a whole quarter-hour, fading with time."""
    raised: Bools
    noise_db: Floats
    wander_db: Floats
    step_db: Floats
    scatter_db: Floats


class Tally:
    """The quarter-hour under way."""

    def __init__(self, memory: Memory, sublinks: int) -> None:
        def column(name: str, start: float) -> Floats:
            return keep(memory, name, np.full(sublinks, start, float))

        self._last_cdb = column("last_cdb", np.nan)
        self._last_least_cdb = column("last_least_cdb", np.nan)
        self._last_greatest_cdb = column("last_greatest_cdb", np.nan)
        self._last_rsl_dbm = column("last_rsl_dbm", np.nan)
        self.level = Mean(memory, "level", sublinks)
        self._low_cdb, self._high_cdb = column("low_cdb", np.nan), column("high_cdb", np.nan)
        self.moved_cdb = column("moved_cdb", 0)
        self._jump_cdb, self._rise_cdb = column("jump_cdb", 0), column("rise_cdb", 0)
        self.finest_db = column("finest_db", np.inf)
        """The least change of the received level, since its reader last reset it."""

    def rows(self, loss_cdb: Floats, extremes_cdb: Floats | None, rsl_dbm: Floats) -> Rows:
        (cold,) = np.isnan(self._last_cdb).nonzero()
        least_trail_cdb = trail_cdb = continued(self._last_cdb, loss_cdb)
        rises_cdb = _changes(trail_cdb)
        rises_cdb[:, cold] = np.nan_to_num(rises_cdb[:, cold])
        moves_cdb = np.abs(rises_cdb)
        least_cdb = greatest_cdb = loss_cdb
        if extremes_cdb is not None:
            # A step shows whole in each extreme, but is split between two of their means.
            least_cdb, greatest_cdb = extremes_cdb
            least_trail_cdb = continued(self._last_least_cdb, least_cdb)
            rises_cdb = np.nan_to_num(_changes(continued(self._last_greatest_cdb, greatest_cdb)))
        rsl_moves_db = _changes(continued(self._last_rsl_dbm, rsl_dbm))
        np.abs(rsl_moves_db, out=rsl_moves_db)
        # Dividing by False hides the rows without a change from the search for the finest one.
        rsl_moves_db /= rsl_moves_db > 0.005
        levels = loss_cdb, least_cdb, greatest_cdb, trail_cdb, least_trail_cdb
        return Rows(*levels, moves_cdb, rises_cdb, rsl_moves_db)

    def add(self, rows: Rows, span: slice) -> Floats:
        """Take some rows of one quarter-hour, and give their largest move."""
        self.level.add(rows.loss_cdb[span])
        self.moved_cdb += np.add.reduce(rows.moves_cdb[span])
        jump_cdb: Floats = np.maximum.reduce(rows.moves_cdb[span])
        np.maximum(self._jump_cdb, jump_cdb, out=self._jump_cdb)
        for kept, values, extreme in (
            (self._low_cdb, rows.least_cdb, np.fmin),
            (self._high_cdb, rows.greatest_cdb, np.fmax),
            (self._rise_cdb, rows.rises_cdb, np.maximum),
            (self.finest_db, rows.rsl_moves_db, np.fmin),
        ):
            extreme(kept, extreme.reduce(values[span]), out=kept)
        return jump_cdb

    def take(self) -> Levels:
        rows = self.level.count.copy()
        spare_cdb = self.moved_cdb - self._jump_cdb - 2 * (self._high_cdb - self._low_cdb)
        levels = Levels(
            rows=rows,
            level_db=np.rint(self.level.take()) / 100,
            low_db=self._low_cdb / 100,
            high_db=self._high_cdb / 100,
            jitter_db=self.moved_cdb / (100 * rows),
            zigzag_db=np.fmax(spare_cdb, 0) / (100 * _ZIGZAG_OF_NOISE * rows),
            jump_db=self._jump_cdb / 100,
            rise_db=self._rise_cdb / 100,
        )
        self._low_cdb[:] = self._high_cdb[:] = np.nan
        self.moved_cdb[:] = self._jump_cdb[:] = self._rise_cdb[:] = 0
        return levels


def _changes(trail: Floats) -> Floats:
    return trail[1:] - trail[:-1]
