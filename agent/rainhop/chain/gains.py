"""Rain only ever takes signal away. Fades that come with gains are the link's own."""

import numpy as np

from rainhop.chain.quarter import Quarter
from rainhop.chain.series import is_sparse
from rainhop.chain.state import Memory, keep
from rainhop.physics.arrays import Bools, Floats
from rainhop_plugins import Paths

_GAIN_DB, _FADE_DB = 0.6, 1.5
_QUARTERS = 144
_DIP_STEP_DB, _DIP_SHARE = 0.02, 0.6
_FIRST = (np.nan, 0.3, 0)


class Gains:
    def __init__(self, memory: Memory, paths: Paths) -> None:
        self._sparse = is_sparse(paths.interval_s)
        # A dip that is a quarter-hour's very lowest moment varies more than a sampled one.
        self._dips = 1.6 if paths.interval_s >= 900 else 1
        self._gains = keep(memory, "gains", np.empty((len(_FIRST), len(paths))))
        (
            self._dry_db,  # of the last dry hour or so
            self.dip_db,  # how far below its mean a dry quarter-hour usually goes
            self.count,  # quarter-hours with a gain beside a fade, in the last day or two
        ) = self._gains

    def forget(self, where: Bools) -> None:
        self._gains[:, where] = np.array(_FIRST)[:, None]

    def learn(self, quarter: Quarter, alive: Bools, usual_db: Floats) -> None:
        dry_db = np.fmin(self._dry_db, usual_db)
        own_db = np.maximum(self._dips * self.dip_db, 0.75 * quarter.noise_db)
        fade_db = quarter.high_db - dry_db
        if self._sparse:
            fade_db = np.maximum(fade_db, quarter.lately_db)
        gained = (dry_db - quarter.low_db > _GAIN_DB + own_db) & (fade_db > _FADE_DB)
        self.count += alive * (gained - self.count / _QUARTERS)

        dry = alive & ~quarter.raised
        deeper = quarter.level_db - quarter.low_db > self.dip_db
        self.dip_db += dry * _DIP_STEP_DB * (deeper - _DIP_SHARE)
        dry_db = np.where(np.isnan(self._dry_db), quarter.level_db, self._dry_db)
        np.copyto(self._dry_db, dry_db + (quarter.level_db - dry_db) / 4, where=dry)
