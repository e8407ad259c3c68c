"""A level that jumps and then stays put is a step, as from a knocked dish. Rain moves on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.habits import erratic_db
from rainhop.chain.layout import Layout
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.series import is_sparse
from rainhop.chain.state import Memory, keep
from rainhop.chain.stretch import Stretch, Stretches
from rainhop.physics.arrays import Bools, Floats, Indexes
from rainhop_plugins import Paths

_FIRST_MOVE_DB = 1.5
"""A minute's mean may show only a part of a jump."""
PLAIN_JUMP_DB = 5.0
_MOST_MM, _MOST_SPARSE_MM = 3.0, 4.5
"""What may pass as rain while in doubt. A shower moves on before that, and loses nothing."""
_STORM_DB, _STORM_MIN, _STORM_ROWS = 12.0, 4, 2
"""A larger jump is more often a cloudburst, which gets some minutes to move on."""
_QUIET_DB = 0.1
_LIKELY_MIN, _LIKELY_ROWS = 30, 6
_ACCEPTED_MIN, _ACCEPTED_ROWS = 75, 16
_ERROR_DB, _COARSE_ERROR_DB = 0.3, 1.0
LARGEST_STEP_DB = 25.0
"""Beyond this, a receiver is more likely dead than badly aimed."""

# What is said of a row.
SOUND, DOUBTED, UNKNOWN = 0, 1, 2


class Calm(NamedTuple):
    """How a sublink's level behaves in dry weather."""

    noise_db: float
    wander_db: float
    step_db: float
    scatter_db: float
    creep_db: float
    dip_db: float


@dataclass
class _Plateau(Stretch):
    """Of the excess over the usual level, since a jump."""

    step_db: float = 0
    """The level that it would have in dry weather."""
    rain_mm_h: float = 0
    """What the step would be, if it were rain."""
    rows: float = 0
    """How many have been near the step."""
    rests: float = 0
    """How many have not changed at all."""
    error_db: float = 0
    """Of the step, once it is a likely one."""

    def is_coarse(self, calm: Calm) -> bool:
        """A coarse radio rests at one level, and now and then at the next."""
        return self.rests > 0.6 * self.samples or calm.scatter_db > 0.45


class Jumps:
    def __init__(self, paths: Paths, sensitivity: Sensitivity) -> None:
        self.memory: Memory = {}
        self._sensitivity = sensitivity
        self._row_min = max(paths.interval_s / 60, 1)
        self._sparse = is_sparse(paths.interval_s)
        self._most_mm = _MOST_MM if self._row_min < 15 else _MOST_SPARSE_MM
        self._plateaus = Stretches(self.memory, _Plateau, len(paths))
        self._proven = keep(self.memory, "proven", np.zeros(len(paths), bool))

    def to_follow(self, largest_move_db: Floats, noise_db: Floats) -> Indexes:
        """The sublinks whose rows need a closer look."""
        chosen = (largest_move_db >= _FIRST_MOVE_DB + 4 * noise_db) | (self._plateaus.samples > 0)
        return chosen.nonzero()[0]

    def accept(self) -> Bools:
        """Where the level of the quarter-hour that has just ended is the new dry level."""
        proven = self._proven.copy()
        self._proven.fill(False)
        return proven

    def dismiss(self, where: Bools) -> None:
        self._plateaus.samples[where] = self._proven[where] = 0

    def follow(self, columns: Indexes, levels_db: Floats, calm: Floats) -> Floats:
        """Judge some sublinks' rows. `calm` has the fields of Calm as rows.

        `levels_db` holds each row's least and greatest excess, and the last known least before it.
        """
        excess_db, greatest_db, before_db = levels_db
        noise_db, wander_db, _, scatter_db, _, dip_db = calm
        move_db, dry_db = np.abs(excess_db - before_db), 1 + scatter_db + wander_db
        # The mean before may already have had a part of the jump.
        was_dry_db = dry_db if self._sparse else np.maximum(dry_db, excess_db / 3)
        jumped = (np.abs(before_db) <= was_dry_db) & (np.abs(excess_db) > dry_db)
        jumped &= move_db >= _FIRST_MOVE_DB + 4 * noise_db + 0.005
        jumped &= np.abs(excess_db) > erratic_db(noise_db, wander_db)  # or it is no rain anyway
        marks = np.zeros(excess_db.shape)
        (wanted,) = (np.logical_or.reduce(jumped) | (self._plateaus.samples[columns] > 0)).nonzero()
        if len(wanted):
            spread = greatest_db - excess_db > 1 + 4 * dip_db + 0.1 * np.abs(excess_db)
            series = np.array([excess_db, move_db, jumped, spread]).T
            for n in wanted.tolist():
                own = Calm(*calm[:, n].tolist())
                marks[:, n] = self._follow(int(columns[n]), series[n].tolist(), own)
        return marks

    def _follow(self, column: int, rows: list[list[float]], calm: Calm) -> list[int]:
        marks = []
        with self._plateaus.open(column) as plateau:
            for excess_db, move_db, jumped, spread in rows:
                mark = SOUND
                if spread and not plateau.error_db:
                    plateau.samples = 0
                if plateau.samples and not math.isnan(excess_db):
                    self._proven[column] = False
                    judge = self._judge_likely if plateau.error_db else self._judge_new
                    mark = judge(plateau, column, excess_db, calm)
                if jumped and not plateau.samples:
                    self._begin(plateau, column, excess_db)
                    mark = self._mark(plateau) if move_db >= PLAIN_JUMP_DB and not spread else SOUND
                marks.append(mark)
        return marks

    def _begin(self, plateau: _Plateau, column: int, excess_db: float) -> None:
        plateau.begin(excess_db)
        plateau.step_db, plateau.rows, plateau.rests, plateau.error_db = excess_db, 1, 0, 0
        plateau.rain_mm_h = self._sensitivity.rain_mm_h(column, excess_db)

    def _mark(self, plateau: _Plateau) -> int:
        minutes = plateau.rows * self._row_min
        if plateau.step_db > _STORM_DB and minutes <= max(_STORM_MIN, _STORM_ROWS * self._row_min):
            return DOUBTED
        return UNKNOWN if plateau.rain_mm_h * minutes / 60 > self._most_mm else DOUBTED

    def _judge_new(self, plateau: _Plateau, column: int, excess_db: float, calm: Calm) -> int:
        """At first, any movement shows that it is rain."""
        size_db = abs(plateau.step_db)
        if plateau.rows == 1 and abs(excess_db) > size_db + 3 * calm.scatter_db:
            # The first row's mean had only a part of the jump.
            self._begin(plateau, column, excess_db)
            plateau.rows = 2
            return DOUBTED if self._sparse and abs(excess_db) >= PLAIN_JUMP_DB else SOUND
        # Much scatter would hide how a cloudburst moves.
        hidden_db = (15 if size_db > _STORM_DB else 5) * calm.scatter_db
        least_db = max(self._sensitivity.least_step_db[column], hidden_db)
        plateau.rows += 1
        if size_db < least_db or not self._stays_level(plateau, column, excess_db, calm):
            plateau.samples = 0
            return SOUND
        lasted = plateau.samples >= max(_LIKELY_MIN / self._row_min, _LIKELY_ROWS)
        if lasted and size_db > PLAIN_JUMP_DB + 0.5:
            plateau.step_db = plateau.mean_db
            plateau.error_db = _COARSE_ERROR_DB if plateau.is_coarse(calm) else _ERROR_DB
        return self._mark(plateau)

    def _judge_likely(self, plateau: _Plateau, column: int, excess_db: float, calm: Calm) -> int:
        """Rain may fall on top of a step, but only a level below it shows that there is none."""
        near_db = plateau.error_db + 2 * (calm.scatter_db + calm.wander_db)
        off_db = excess_db - plateau.step_db
        below_db = near_db + calm.step_db + calm.wander_db
        if off_db < -below_db if plateau.step_db > 0 else excess_db > 0:
            plateau.samples = 0
            return SOUND
        if off_db > near_db or not self._stays_level(plateau, column, excess_db, calm):
            plateau.begin(excess_db)
            plateau.rests = 0
        if off_db > near_db:
            return DOUBTED
        plateau.rows += 1
        return self._mark(plateau)

    def _stays_level(self, plateau: _Plateau, column: int, excess_db: float, calm: Calm) -> bool:
        plateau.rests += excess_db == plateau.last_db
        off_db = abs(excess_db - plateau.mean_db)
        plateau.add(excess_db)
        size_db, minutes = abs(plateau.step_db), plateau.samples * self._row_min
        slack_db = 0.03 + 0.006 * size_db + calm.creep_db * min(1 + minutes / 60, 2.5)
        own_db = calm.scatter_db
        if size_db > PLAIN_JUMP_DB:
            slack_db += max(calm.wander_db - _QUIET_DB, 0) * min(plateau.rows / 20, 0.5)
            slack_db = max(slack_db, 0.5 * plateau.is_coarse(calm))
        if PLAIN_JUMP_DB < size_db < _STORM_DB and not self._sparse:
            # The link may be noisier just now than it is known to be. `is_level` tells rain apart.
            noise_db = (plateau.moves_db2 / plateau.samples / 2) ** 0.5
            own_db = max(own_db, min(2 * (noise_db - _QUIET_DB), 0.1 * size_db))
        scatter_db = own_db * (1.1 + 1.5 / plateau.samples**0.5)
        level = (
            off_db <= 3.5 * own_db + 2 * slack_db
            and plateau.squares_db2 / plateau.samples <= scatter_db**2 + slack_db**2
            and plateau.is_level(slack_db)
        )
        lasted = minutes >= _ACCEPTED_MIN and plateau.samples >= _ACCEPTED_ROWS
        self._proven[column] = level and lasted and size_db < LARGEST_STEP_DB
        return level


def stepped_with_siblings(doubts: NDArray[np.int8], excess_db: Floats, layout: Layout) -> Bools:
    """Rain would move every sublink, so one that stays put speaks for those at its level."""
    stepped: Bools = doubts == UNKNOWN
    if np.count_nonzero(stepped):
        step_db = layout.spread(layout.reduce(np.fmax, np.where(stepped, excess_db, np.nan)))
        stepped |= (np.abs(excess_db - step_db) < step_db / 3) & (step_db < _STORM_DB)
    return stepped
