"""Tells a blackout, when rain has taken the signal away, from any other gap."""

from typing import Any, NamedTuple

import numpy as np

from rainhop.chain.cells import Cells
from rainhop.chain.flags import Flag
from rainhop.chain.layout import Layout
from rainhop.chain.minute_stages import Verdict
from rainhop.chain.noise_floor import Silence
from rainhop.chain.series import NEVER, holes, is_sparse, ramp
from rainhop.chain.state import Memory
from rainhop.chain.types import Block
from rainhop.common.times import HOUR_MS
from rainhop.physics.arrays import Bits, Bools, Floats, Indexes, Ints
from rainhop_plugins import Paths

_VANISHING_DB, _RAINING_DB = 12.0, 2.0
"""The excess that makes a blackout of levels that vanish, and of a noise floor."""
_MOST_GROWTH = 2.5
_UNSEEN_CORE_MM_H = 50.0
"""Typical of a storm that takes the signal. The floor itself only shows the least it can be."""
_DEEPENING = 1.3
"""How much heavier a storm that is past that already may still get."""
_LATELY_DB = 4.0
_BLACKOUT_MM = 30.0
"""A rate is held until it has brought this much: the heavier a core, the sooner it passes."""
_FLOOR_MM, _FOUND_LATE_MM = 27.0, 12.0
"""Less, since the first minutes at a floor may have passed for rain."""
_BLACKOUT_MS = 2 * HOUR_MS

_GAP, _BLACKOUT = np.uint32(Flag.GAP), np.uint32(Flag.BLACKOUT)
_WARM_UP, _NO_SIGNAL = np.uint32(Flag.WARM_UP), np.uint32(Flag.NO_SIGNAL)
_FAULTS = np.uint32(Flag.FROZEN | Flag.IMPLAUSIBLE | Flag.STEP)


class _Heard(NamedTuple):
    """A link's last sample with a level."""

    time_ms: Ints
    rain_mm_h: Floats
    excess_db: Floats
    before_db: Floats
    """The excess a minute earlier."""
    floor_db: Floats
    """The excess of the noise floor that has been reached since, or 0."""


class Outages:
    def __init__(self, paths: Paths, layout: Layout) -> None:
        self._layout = layout
        self._sparse = is_sparse(paths.interval_s)
        self._alpha = layout.mean(paths.alpha[None])[0]
        self._unit_db = layout.mean((paths.k * paths.length_km)[None])[0]
        self._heard = _Heard(np.full(layout.links, NEVER), *np.zeros((4, layout.links)))
        self.memory: Memory = self._heard._asdict()

    def bridge(
        self,
        block: Block,
        silence: Silence | None,
        verdict: Verdict,
        loss_db: Floats,
        rain_mm_h: Floats,
        flags: Bits,
    ) -> None:
        """Flag the gaps, and carry the rain on through blackouts, in place."""
        layout = self._layout
        if silence:
            flags |= layout.reduce(np.logical_or, silence.deaf) * _NO_SIGNAL
        lost = self._find_lost(np.isnan(rain_mm_h), loss_db, flags)
        if not np.count_nonzero(lost):
            self._remember_last_row(block, verdict, loss_db, rain_mm_h)
            return

        rows, links, last = holes(lost)
        cells = Cells(rows, links, layout.links)
        sublinks, then = layout.sublinks_of(cells), layout.sublinks_of(cells.in_rows(last))
        excess_db, before_db = (
            np.fmax.reduce(then.read(each_db) - then.read(verdict.baseline_db))
            for each_db in (loss_db, verdict.before_db)
        )
        here: Any = (block.time_ms[last], rain_mm_h[last, links], excess_db, before_db, 0)
        heard = _Heard._make(
            np.where(last < 0, kept[links], new)
            for kept, new in zip(self._heard, here, strict=True)
        )
        most_mm = np.full(len(rows), _BLACKOUT_MM)
        if silence:
            most_mm[sublinks.read(silence.deaf).any(axis=0)] = _FLOOR_MM
            most_mm[sublinks.read(silence.found_late).any(axis=0)] = _FOUND_LATE_MM
            floor_db = sublinks.read(block.tsl_dbm) - sublinks.read(block.rsl_dbm)
            floor_db = np.where(
                sublinks.read(silence.deaf), floor_db - sublinks.read(verdict.baseline_db), 0
            )
            floor_db = np.fmax(np.fmax.reduce(floor_db), heard.floor_db)
            heard.floor_db[:] = _highest_so_far(floor_db, starts=rows == last + 1)

        self._remember_last_row(block, verdict, loss_db, rain_mm_h)
        ongoing = rows == len(loss_db) - 1
        for kept, values in zip(self._heard, heard, strict=True):
            kept[links[ongoing]] = values[ongoing]

        rained = self._rained(heard, cells.read(verdict.lately_db), block.rsl_max_dbm is not None)
        held_mm_h = np.where(rained, self._held_mm_h(heard, links), 0)
        lasted_ms = block.time_ms[rows] - heard.time_ms
        blackout = (held_mm_h > 0) & (lasted_ms <= _BLACKOUT_MS)
        blackout &= held_mm_h * lasted_ms / HOUR_MS <= most_mm
        if block.unread is not None:
            blackout &= ~sublinks.read(block.unread).all(axis=0)
        cells.write(rain_mm_h, np.where(blackout, held_mm_h, np.nan))
        cells.write(flags, cells.read(flags) | np.where(blackout, _BLACKOUT, _GAP))

    def _find_lost(self, unknown: Bools, loss_db: Floats, flags: Bits) -> Bools:
        """Which rates are unknown for want of a signal. Others that have no flag get one."""
        if not np.count_nonzero(unknown):
            return unknown
        lost = self._layout.reduce(np.logical_and, np.isnan(loss_db))
        if cells := Cells.where(unknown & ~lost):
            found = cells.read(flags)
            cells.write(lost, found & _NO_SIGNAL > 0)
            # With a level and no fault to blame, what is missing is a baseline.
            cells.write(flags, found | (found & (_FAULTS | _NO_SIGNAL) == 0) * _WARM_UP)
        return lost

    def _remember_last_row(
        self, block: Block, verdict: Verdict, loss_db: Floats, rain_mm_h: Floats
    ) -> None:
        heard, baseline_db = self._heard, verdict.baseline_db[-1]
        heard.time_ms.fill(block.time_ms[-1])
        heard.rain_mm_h[:] = rain_mm_h[-1]
        heard.excess_db[:] = self._layout.reduce(np.fmax, loss_db[-1] - baseline_db)
        heard.before_db[:] = self._layout.reduce(np.fmax, verdict.before_db[-1] - baseline_db)
        heard.floor_db.fill(0)

    def _rained(self, heard: _Heard, lately_db: Floats, min_max: bool) -> Bools:
        """Whether it was rain that took the signal."""
        at_floor = heard.floor_db > 0
        # The last sample may be a freak, or the first half of a transmitter's dying.
        rained: Bools = (heard.before_db >= _RAINING_DB) | (self._sparse and not min_max)
        rained &= heard.excess_db >= np.where(
            at_floor, _RAINING_DB / (1 + self._sparse), _VANISHING_DB
        )
        # A storm's next cell can come all the way between two sparse samples.
        return rained | (at_floor & (lately_db > _LATELY_DB)) if self._sparse else rained

    def _held_mm_h(self, heard: _Heard, links: Indexes) -> Floats:
        """The rate to carry on with."""
        growth = heard.excess_db / np.fmax(heard.before_db, heard.excess_db / _MOST_GROWTH**2)
        believed_mm_h = heard.rain_mm_h * np.fmin(_MOST_GROWTH / np.abs(growth), 1)

        # Rain that was deepening fast, or was heavy, has gone on down to the floor.
        path_db = np.fmax(heard.floor_db - _RAINING_DB, 0)
        floor_mm_h = np.exp(np.log(path_db / self._unit_db[links]) / self._alpha[links])
        core_mm_h = np.sqrt(np.minimum(floor_mm_h, _UNSEEN_CORE_MM_H) * _UNSEEN_CORE_MM_H)
        core_mm_h = np.fmax(core_mm_h, np.minimum(floor_mm_h, _DEEPENING * believed_mm_h))
        likely = np.maximum(ramp(growth, 1.1, 1.5), ramp(heard.excess_db, 10, 20))
        likely[:] = 1 if self._sparse else likely  # sparse samples cannot show the deepening
        held_mm_h: Floats = believed_mm_h + likely * np.fmax(core_mm_h - believed_mm_h, 0)
        return held_mm_h


def _highest_so_far(levels_db: Floats, starts: Bools) -> Floats:
    """In whole dB, and afresh from each start."""
    offset_db = 10_000 * np.cumsum(starts)
    highest_db: Floats = np.maximum.accumulate(np.rint(levels_db) + offset_db) - offset_db
    return highest_db
