"""Simulated links for the chain's tests."""

from dataclasses import fields
from functools import cache

import numpy as np

from rainhop.chain import Block, Chain, Link, Result, Sublink, chain_settings
from rainhop.physics import p838
from rainhop_plugins.loader import Plugins

START_MS = 1_780_012_800_000  # a midnight
DRY_LOSS_DB = 60.0


@cache
def methods():
    return Plugins().methods


def link(km=4.0, ghz=(25.0, 26.0), polarization="H", name="hop"):
    sublinks = (Sublink(id, f, polarization) for id, f in zip("abc", ghz, strict=False))
    return Link(name, km, tuple(sublinks))


def chain(links, interval_s=60, **table):
    return Chain(links, chain_settings(table, methods()), interval_s)


def block(excess_db, interval_s=60, start_ms=START_MS, **more):
    """Levels with the given `[time, sublink]` loss above the dry one."""
    time_ms = start_ms + np.arange(len(excess_db)) * round(interval_s * 1000)
    return Block(time_ms, np.full(excess_db.shape, 10.0), 10 - DRY_LOSS_DB - excess_db, **more)


def run(hop, excess_db, interval_s=60, **table):
    return chain([hop], interval_s, **table).process(block(excess_db, interval_s))


def path_db(hop, rain_mm_h):
    """What the rain costs each sublink by ITU-R P.838-3, without wet antennas."""
    laws = [p838.coefficients(s.frequency_ghz, s.polarization) for s in hop.sublinks]
    return np.column_stack([k * hop.length_km * rain_mm_h**alpha for k, alpha in laws])


def wet_db(hop, rain_mm_h, waa_db=1.5):
    """The same, with antennas that lose up to `waa_db`."""
    return path_db(hop, rain_mm_h) + waa_db * (1 - np.exp(-rain_mm_h[:, None]))


def measured(excess_db, noise_db=0.1, step_db=0.1, seed=0):
    noise = np.random.default_rng(seed).normal(0, noise_db, excess_db.shape)
    return np.round((excess_db + noise) / step_db) * step_db


def rain(rows, start, stop, mm_h, swing=0.3, rows_per_swing=20, seed=1):
    """A spell of log-normal rain with the given mean."""
    memory = np.exp(-np.arange(5 * rows_per_swing) / rows_per_swing)
    noise = np.random.default_rng(seed).normal(size=stop - start + len(memory) - 1)
    spell = np.exp(swing * np.convolve(noise, memory / np.linalg.norm(memory), "valid"))
    rain_mm_h = np.zeros(rows)
    rain_mm_h[start:stop] = mm_h * spell / spell.mean()
    return rain_mm_h


def joined(results):
    return Result(*(np.concatenate([getattr(r, f.name) for r in results]) for f in fields(Result)))


def assert_same(found, expected, found_rows=slice(None), expected_rows=slice(None)):
    for field in fields(Result):
        np.testing.assert_array_equal(
            getattr(found, field.name)[found_rows],
            getattr(expected, field.name)[expected_rows],
            err_msg=field.name,
        )
