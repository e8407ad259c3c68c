"""The chain: wet/dry and baseline once a minute, wet antenna and k–R on every sample."""

from collections.abc import Sequence

import numpy as np

from rainhop.chain import state as states
from rainhop.chain.clock import MinuteClock
from rainhop.chain.flags import Flag
from rainhop.chain.layout import Layout, paths_of
from rainhop.chain.monitor import Monitor
from rainhop.chain.settings import ChainSettings
from rainhop.chain.types import Block, Link, Result
from rainhop_plugins import Samples


class Chain:
    def __init__(self, links: Sequence[Link], settings: ChainSettings, interval_s: float) -> None:
        self._paths = paths = paths_of(links, interval_s)
        self._ids = [(link.id, sublink.id) for link in links for sublink in link.sublinks]
        self._layout = Layout(paths)
        self._clock = MinuteClock(len(paths))
        self._monitor = Monitor(len(paths))
        self._wet_dry = settings.wet_dry.build(paths)
        self._baseline = settings.baseline.build(paths)
        self._waa = settings.waa.build(paths)
        self._k_r = settings.k_r.build(paths)
        self._held: states.Memory = {"held": np.full((1, 2, len(paths)), np.nan)}
        self._parts = {
            "clock": self._clock.memory,
            "monitor": self._monitor.memory,
            "held": self._held,
        }

    @np.errstate(invalid="ignore", divide="ignore")
    def process(self, block: Block) -> Result:
        loss_cdb = np.rint((block.tsl_dbm - block.rsl_dbm) * 100)
        ticks, mean_cdb = self._clock.advance(block.time_ms, loss_cdb)
        held = self._held["held"]
        if len(ticks):
            minutes = self._monitor.watch(block.time_ms[ticks], mean_cdb)
            weight = self._wet_dry.classify(minutes)
            fresh = np.stack([weight, self._baseline.track(minutes, weight > 0)], axis=1)
            held = np.concatenate([held, fresh])
            self._held["held"] = held[-1:].copy()
        rows = np.searchsorted(ticks, np.arange(len(loss_cdb)), side="right")
        baseline_db = held[rows, 1]
        loss_db = loss_cdb / 100
        excess_db = loss_db - baseline_db
        samples = Samples(
            block.time_ms, excess_db, (held[rows, 0] > 0) & (excess_db > 0), block.ambient
        )
        waa_db = np.where(samples.wet, self._waa.attenuation_db(samples), 0.0)
        path_db = np.where(samples.wet, np.maximum(excess_db - waa_db, 0), 0.0)
        rates = self._k_r.rain_mm_h(samples, path_db) + 0 * excess_db
        rain = self._layout.mean(rates)
        least = (
            self._layout.mean(
                (0.3 / (self._paths.k * self._paths.length_km)) ** (1 / self._paths.alpha)
            )
            + 0 * rain
        )
        flags = np.where(np.isnan(rain), Flag.GAP.value, 0).astype(np.uint32)
        return Result(
            block.time_ms,
            rain,
            np.hypot(least, 0.25 * rain),
            least,
            flags,
            loss_db,
            baseline_db,
            waa_db,
            rates,
        )

    def state(self) -> bytes:
        return states.pack(self._ids, self._parts)

    def restore(self, state: bytes) -> None:
        saved = states.unpack(state, self._ids)
        for name, memory in self._parts.items():
            if name in saved and states.fits(saved[name], memory):
                memory.update(saved[name])
