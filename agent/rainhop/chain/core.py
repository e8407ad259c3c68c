"""The chain: wet/dry and baseline once a minute, wet antenna and k–R on every sample."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain import state as states
from rainhop.chain.cells import unknown_with
from rainhop.chain.flags import Flag
from rainhop.chain.layout import Layout, paths_of
from rainhop.chain.link_rate import LinkRates
from rainhop.chain.minute_stages import MinuteStages, Verdict
from rainhop.chain.noise_floor import NoiseFloor
from rainhop.chain.outages import Outages
from rainhop.chain.sensitivity import Sensitivity
from rainhop.chain.series import to_cdb
from rainhop.chain.settings import ChainSettings
from rainhop.chain.types import Block, Link, Result
from rainhop.physics.arrays import Bits, Floats
from rainhop_plugins import RainLaw, Samples, WetAntenna
from rainhop_plugins.methods import by_sublink

_CELLS_AT_ONCE = 200_000
"""Bounds the memory of the working arrays."""
_AMBIENT_FLAGS = {"snow": np.uint32(Flag.SNOW), "sleet": np.uint32(Flag.SLEET)}
_LARGEST_LOSS_DB = 1000.0
_MIN_MAX_SHARE = 0.45
"""Where an interval's mean loss lies, from its least (0) to its greatest (1)."""


class Chain:
    """Turns the levels of some links into rain rates. `interval_s` is the nominal sampling."""

    def __init__(self, links: Sequence[Link], settings: ChainSettings, interval_s: float) -> None:
        paths = paths_of(links, interval_s)
        self._ids = [(link.id, sublink.id) for link in links for sublink in link.sublinks]
        self._layout = layout = Layout(paths)
        self._minute_means = settings.quality.minute_means
        sensitivity = Sensitivity(paths)
        self._floor = NoiseFloor(paths, by_sublink(settings.quality, paths, "noise_floor_dbm"))
        self._minutes = MinuteStages(paths, layout, sensitivity, settings)
        self._waa: WetAntenna = settings.waa.build(paths)
        self._k_r: RainLaw = settings.k_r.build(paths)
        self._rates = LinkRates(paths, layout, sensitivity, settings.quality)
        self._outages = Outages(paths, layout)

    def process(self, block: Block) -> Result:
        """Give a result for each row. Raises ValueError, and changes nothing, on a bad block."""
        self._check(block)
        rows = len(block.time_ms)
        at_once = max(_CELLS_AT_ONCE // len(self._ids), 1)
        # NaN stands for unknown all the way through, and 0/0 is one way of making it.
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            if 0 < rows <= at_once:
                return self._process(block)
            result = self._blank(block)
            for start in range(0, rows, at_once):
                span = slice(start, start + at_once)
                part = self._process(block.rows(span))
                for field in fields(Result)[1:]:
                    getattr(result, field.name)[span] = getattr(part, field.name)
        return result

    def state(self) -> bytes:
        """All that `restore` needs to carry on from here."""
        return states.pack(self._ids, self._own_parts() | self._method_parts())

    def restore(self, state: bytes) -> None:
        """Carry on from a state, keeping each part of it that today's settings still use.

        Raises ValueError, and changes nothing, if it is damaged, newer or for other sublinks.
        """
        saved = states.unpack(state, self._ids)
        for name, memory in self._own_parts().items():
            states.recall_shared(memory, saved.get(name, {}))
        for name, memory in self._method_parts().items():
            states.recall(memory, saved.get(name, {}))

    def _own_parts(self) -> dict[str, states.Memory]:
        return self._minutes.parts | {"floor": self._floor.memory, "outages": self._outages.memory}

    def _method_parts(self) -> dict[str, states.Memory]:
        methods = (*self._minutes.methods, self._waa, self._k_r)
        return {f"{method.stage}/{method.name}": method.memory for method in methods}

    def _check(self, block: Block) -> None:
        time_ms = block.time_ms
        shape = (len(time_ms), len(self._ids))
        for levels in (block.tsl_dbm, block.rsl_dbm, block.rsl_max_dbm, block.unread):
            if levels is not None and levels.shape != shape:
                raise ValueError(f"levels must be [time, sublink] = {shape}, not {levels.shape}")
        if len(time_ms) and time_ms[0] <= self._minutes.clock.last_ms:
            raise ValueError("times must rise, but this block starts before the last one ended")
        if len(time_ms) > 1 and (time_ms[1:] <= time_ms[:-1]).any():
            raise ValueError("times must rise from each row to the next")

    def _process(self, block: Block) -> Result:
        """The steps of the table in docs/methods.md."""
        # Loss
        loss_cdb, rsl_dbm = _loss_cdb(block), block.rsl_dbm

        # Noise floor
        if silence := self._floor.find(block):
            loss_cdb[silence.deaf], rsl_dbm = np.nan, np.where(silence.deaf, -np.inf, rsl_dbm)
        loss_db = loss_cdb / 100

        # Dry weather, wet or dry, and baseline
        extremes_cdb = _extremes_cdb(block, loss_cdb)
        verdict = self._minutes.judge(block.time_ms, loss_cdb, extremes_cdb, rsl_dbm)
        level_db = unknown_with(loss_db, verdict.mean_db) if self._minute_means else loss_db
        weight = self._minutes.wet_weight(level_db, verdict)
        excess_db = level_db - verdict.baseline_db
        samples = Samples(block.time_ms, excess_db, (weight > 0) & (excess_db > 0), block.ambient)

        # Wet antennas
        wet_db = np.abs(excess_db) * samples.wet
        waa_db = np.minimum(self._waa.attenuation_db(samples), wet_db)
        path_db = np.fmax(wet_db - waa_db, 0)

        # k–R
        sublink_mm_h = unknown_with(wet_db, self._k_r.rain_mm_h(samples, path_db) * weight)

        # Link rate, and outages
        flags = _flags(block, verdict)
        if block.rsl_max_dbm is not None:
            touched = self._layout.reduce(np.logical_or, self._floor.touched(block))
            flags |= touched * np.uint32(Flag.NO_SIGNAL)
        rain_mm_h = self._rates.combine(sublink_mm_h, excess_db, verdict, flags)
        self._outages.bridge(block, silence, verdict, loss_db, rain_mm_h, flags)
        return Result(
            time_ms=block.time_ms,
            rain_mm_h=rain_mm_h,
            uncertainty_mm_h=self._rates.uncertainty_mm_h(
                rain_mm_h, excess_db, waa_db, verdict, flags
            ),
            detectable_mm_h=unknown_with(rain_mm_h, verdict.detectable_mm_h),
            flags=flags,
            loss_db=loss_db,
            baseline_db=_own_rows(verdict.baseline_db, len(loss_db)),
            waa_db=waa_db,
            sublink_rain_mm_h=sublink_mm_h,
        )

    def _blank(self, block: Block) -> Result:
        by_link = (len(block.time_ms), self._layout.links)
        rates = (np.empty(by_link) for _ in range(3))
        sublinks = (np.empty(block.rsl_dbm.shape) for _ in range(4))
        arrays: list[Any] = [*rates, np.empty(by_link, np.uint32), *sublinks]
        return Result(block.time_ms, *arrays)


def _loss_cdb(block: Block) -> Floats:
    rsl_dbm = block.rsl_dbm
    if block.rsl_max_dbm is not None:
        rsl_dbm = block.rsl_max_dbm + _MIN_MAX_SHARE * (rsl_dbm - block.rsl_max_dbm)
    loss_db = np.subtract(block.tsl_dbm, rsl_dbm, dtype=float, order="C")
    absurd = np.abs(loss_db) > _LARGEST_LOSS_DB
    if block.unread is not None:
        absurd |= block.unread
    loss_db[absurd] = np.nan
    return to_cdb(loss_db)


def _extremes_cdb(block: Block, loss_cdb: Floats) -> Floats | None:
    if block.rsl_max_dbm is None:
        return None
    losses_db = block.tsl_dbm - np.array((block.rsl_max_dbm, block.rsl_dbm), float)
    return unknown_with(loss_cdb, to_cdb(losses_db))


def _flags(block: Block, verdict: Verdict) -> Bits:
    flags = _own_rows(verdict.flags, len(block.time_ms))
    for name, flag in _AMBIENT_FLAGS.items():
        if name in block.ambient:
            flags[block.ambient[name] > 0] |= flag
    return flags


def _own_rows(values: NDArray[Any], rows: int) -> NDArray[Any]:
    """A single row may be the chain's own standing one, which must not get out."""
    return values.repeat(rows, axis=0) if len(values) == 1 else values
