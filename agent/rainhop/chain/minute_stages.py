"""What is decided once a minute, and stands until the next: wet or dry, and the baseline."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rainhop.chain.bursts import Bursts
from rainhop.chain.cells import Cells
from rainhop.chain.clock import MinuteClock
from rainhop.chain.dry_weather import DryWeather, Health
from rainhop.chain.flags import Flag
from rainhop.chain.frozen import FarEnds, find_frozen, not_believed
from rainhop.chain.habits import erratic_db
from rainhop.chain.jumps import stepped_with_siblings
from rainhop.chain.layout import Layout
from rainhop.chain.methods.baseline import RecentDry
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.settings import ChainSettings
from rainhop.chain.state import Memory, keep
from rainhop.common.times import MINUTE_MS
from rainhop.physics.arrays import Bits, Floats, Ints
from rainhop_plugins import Baseline, Paths, WetDry

_DRYING_MINUTES = 6 * 60
_DAMP_DB = 1.0
_SWING_ERROR = 0.3
"""The share of a daily swing by which the dry level may move unseen during rain."""
_DEW, _DRYING = np.uint32(Flag.DEW), np.uint32(Flag.DRYING)


class Verdict(NamedTuple):
    """A row per sample, or a single row that stands for them all."""

    # [time, sublink]
    mean_db: Floats
    baseline_db: Floats
    """NaN also where a sublink is not to be believed."""
    weight: Floats
    burst_db: Floats
    before_db: Floats
    """The mean loss a minute earlier."""
    # [time, link]
    flags: Bits
    detectable_mm_h: Floats
    error_db: Floats
    lately_db: Floats
    """The excess that has lately lasted through a quarter-hour."""


class MinuteStages:
    def __init__(
        self, paths: Paths, layout: Layout, sensitivity: Sensitivity, settings: ChainSettings
    ) -> None:
        self._paths, self._layout = paths, layout
        sublinks, links = len(paths), layout.links
        self.clock = MinuteClock(sublinks, paths.interval_s)
        self._wet_dry: WetDry = settings.wet_dry.build(paths)
        self._baseline: Baseline = settings.baseline.build(paths)
        given = isinstance(self._baseline, RecentDry)
        known_db = self._baseline.per_sublink("loss_db") if given else np.full(sublinks, np.nan)
        self._dry_weather = DryWeather(paths, sensitivity, known_db)
        self._far_ends = FarEnds(layout, sublinks)
        self._bursts = Bursts(sublinks) if paths.interval_s < 60 else None

        memory: Memory = {}
        self._wet_minute = keep(memory, "wet_minute", np.zeros(links, np.int32))
        self._standing = Verdict(
            mean_db=np.full((1, sublinks), np.nan),
            baseline_db=np.full((1, sublinks), np.nan),
            weight=np.zeros((1, sublinks)),
            burst_db=np.full((1, sublinks), np.inf),
            before_db=np.full((1, sublinks), np.nan),
            flags=np.full((1, links), Flag.WARM_UP, np.uint32),
            detectable_mm_h=np.full((1, links), np.nan),
            error_db=np.full((1, links), np.nan),
            lately_db=np.zeros((1, links)),
        )
        self.parts = {
            "clock": self.clock.memory,
            **self._dry_weather.parts,
            "far_ends": self._far_ends.memory,
            "verdict": memory | self._standing._asdict(),
        }
        if self._bursts:
            self.parts["bursts"] = self._bursts.memory
        self.methods = (self._wet_dry, self._baseline)

    def judge(
        self, time_ms: Ints, loss_cdb: Floats, extremes_cdb: Floats | None, rsl_dbm: Floats
    ) -> Verdict:
        """`rsl_dbm` is minus infinity where a receiver hears nothing.

        `extremes_cdb` is the least and the greatest loss of min/max data.
        """
        if self._bursts:  # the rows of a minute are averaged
            extremes_cdb = None
        missed_ms = self.clock.missed_ticks(time_ms)
        if not len(missed_ms):
            return self._judge(time_ms, loss_cdb, extremes_cdb, rsl_dbm)
        places = np.searchsorted(time_ms, missed_ms)
        verdict = self._judge(
            np.insert(time_ms, places, missed_ms),
            np.insert(loss_cdb, places, np.nan, axis=0),
            None,
            np.insert(rsl_dbm.astype(float), places, np.nan, axis=0),
        )
        added = places + np.arange(len(places))
        return Verdict._make(np.delete(rows, added, axis=0) for rows in verdict)

    def wet_weight(self, loss_db: Floats, verdict: Verdict) -> Floats:
        """0 for a dry sample and 1 for a wet one. A burst is wet whatever its minute was."""
        weight = verdict.weight
        return np.maximum(weight, loss_db > verdict.burst_db) if self._bursts else weight

    def _judge(
        self, time_ms: Ints, loss_cdb: Floats, extremes_cdb: Floats | None, rsl_dbm: Floats
    ) -> Verdict:
        ticks, mean_cdb = self.clock.advance(time_ms, loss_cdb)
        if not len(ticks):
            return self._standing
        if len(ticks) == len(time_ms):
            verdict = self._decide(time_ms, mean_cdb, loss_cdb, extremes_cdb, rsl_dbm)
        else:
            extremes_cdb = None if extremes_cdb is None else extremes_cdb[:, ticks]
            samples = loss_cdb[ticks], extremes_cdb, rsl_dbm[ticks]
            fresh = self._decide(time_ms[ticks], mean_cdb, *samples)
            repeats = np.diff(ticks, prepend=0, append=len(time_ms))
            both: Any = zip(self._standing, fresh, strict=True)
            verdict = Verdict._make(np.concatenate(pair).repeat(repeats, axis=0) for pair in both)
        for name, standing in self._standing._asdict().items():
            standing[0] = getattr(verdict, name)[-1]
        return verdict

    def _decide(
        self,
        time_ms: Ints,
        mean_cdb: Floats,
        sample_cdb: Floats,
        extremes_cdb: Floats | None,
        rsl_dbm: Floats,
    ) -> Verdict:
        layout = self._layout
        minutes, health = self._dry_weather.watch(time_ms, mean_cdb, extremes_cdb, rsl_dbm)
        mean_db = minutes.loss_db
        flags = layout.reduce(np.bitwise_or, self._flags_in_use(health))[health.quarter]
        excess_db = mean_db - minutes.usual_db
        ignored = self._far_ends.find_stale(rsl_dbm == -np.inf, mean_cdb, excess_db, health)
        if (frozen := find_frozen(excess_db, health, layout)) is not None:
            flags |= layout.reduce(np.logical_or, frozen) * np.uint32(Flag.FROZEN)
            ignored |= not_believed(excess_db, frozen, layout)
        if cells := Cells.where(ignored):
            minutes = replace(minutes, loss_db=cells.blanked(mean_db))

        weight = self._wet_dry.classify(minutes)
        wet = weight > 0
        baseline_db = self._baseline.track(minutes, wet)
        if np.count_nonzero(health.doubts):
            flags |= layout.reduce(np.logical_or, health.doubts > 0) * np.uint32(Flag.STEP)
            cells = Cells.where(ignored | stepped_with_siblings(health.doubts, excess_db, layout))
        baseline_db = cells.blanked(baseline_db) if cells else baseline_db
        flags |= self._damp_flags(time_ms, excess_db, weight)
        if self._bursts:
            burst_db = self._bursts.threshold_db(minutes, sample_cdb, wet, baseline_db)
        else:
            # Of use only if the chain is restored at a faster sampling before the next tick.
            burst_db = np.broadcast_to(mean_db[-1] + _DAMP_DB, weight.shape)
        by_sublink = mean_db, baseline_db, weight, burst_db, health.before_cdb / 100
        lately_db = layout.reduce(np.maximum, health.lately_db)[health.quarter]
        return Verdict(*by_sublink, flags, *self._limits(health), lately_db)

    def _flags_in_use(self, health: Health) -> Bits:
        """A link has warmed up once any sublink has, since another may never come alive."""
        cold = self._layout.reduce(np.bitwise_and, health.flags) | ~np.uint32(Flag.WARM_UP)
        flags: Bits = health.flags & self._layout.spread(cold)
        return flags

    def _damp_flags(self, time_ms: Ints, excess_db: Floats, weight: Floats) -> Bits:
        """Name an excess that is not rain: antennas drying after rain, or else dew."""
        layout = self._layout
        wettest = layout.reduce(np.maximum, weight)
        damp = layout.reduce(np.logical_and, excess_db > _DAMP_DB)
        damp &= wettest == 0
        minute = (time_ms // MINUTE_MS).astype(np.int32)[:, None]
        wet_minute = (wettest == 1) * minute
        np.maximum(wet_minute[0], self._wet_minute, out=wet_minute[0])
        (links,) = np.logical_or.reduce(damp).nonzero()
        self._wet_minute[:] = np.maximum.reduce(wet_minute)
        flags = np.zeros(damp.shape, np.uint32)
        drying = minute - np.maximum.accumulate(wet_minute[:, links]) <= _DRYING_MINUTES
        flags[:, links] = damp[:, links] * np.where(drying, _DRYING, _DEW)
        return flags

    def _limits(self, health: Health) -> tuple[Floats, Floats]:
        """Each link's least detectable rate, and the standard error of its dry level."""
        paths, layout = self._paths, self._layout
        least_db = np.maximum(health.step_db, 2 * health.noise_db)
        unrest_db = erratic_db(health.noise_db, health.wander_db)
        swing_db = _SWING_ERROR * health.swing_db
        least_db = np.maximum(least_db, np.maximum(unrest_db, swing_db))
        detectable_mm_h = np.exp(np.log(least_db / (paths.k * paths.length_km)) / paths.alpha)
        variance = health.step_db**2 / 12 + health.noise_db**2 + health.wander_db**2
        error_db = np.sqrt(variance + (unrest_db / 2) ** 2 + swing_db**2)
        return (
            layout.reduce(np.minimum, detectable_mm_h)[health.quarter],
            layout.reduce(np.minimum, error_db)[health.quarter],
        )
