"""What the wet/dry model learns from: the real links, degraded copies, and simulated rain."""

from dataclasses import replace

import numpy as np
from link_data import coarse, min_max, one_sublink, sparse

from rainhop.chain import Block

MOST_LINKS = 60


def lessons(network, rng):
    """Networks made from one real network, each with its weight in the fit."""

    def some(count=MOST_LINKS):
        links = len(network.links)
        return network.only(rng.choice(links, min(count, links), replace=False))

    yield network, 1.0
    yield one_sublink(some()), 0.7
    yield one_sublink(coarse(some())), 0.4
    yield coarse(some()), 0.5
    yield sparse(some(), 5), 0.4
    yield sparse(some(), 15), 0.4
    yield min_max(some()), 0.4
    for start in range(0, len(network.reference_mm_h) // 4 - 24, 5):
        yield some(MOST_LINKS // 2).hours(start, start + 24), 0.4
    yield swinging(some(), rng), 0.3
    yield coarse(swinging(some(), rng)), 0.3
    yield one_sublink(coarse(swinging(some(), rng))), 0.2
    restless = erratic(some(), rng)
    yield restless, 0.15
    for start in range(0, len(network.reference_mm_h) // 4 - 24, 19):
        yield restless.hours(start, start + 24), 0.15
    yield simulated(some(), rng), 0.15
    yield one_sublink(simulated(some(20), rng)), 0.15


def dry_unrest_db(network):
    """Each link's loss about its median, with the rainy hours cut out and the rest repeated."""
    block = network.block
    loss_db = (block.tsl_dbm - block.rsl_dbm).reshape(len(block.time_ms), len(network.links), -1)
    wet = ~(network.reference_mm_h < 0.02)
    wet = np.any([np.roll(wet, shift, axis=0) for shift in range(-1, 3)], axis=0).repeat(15, axis=0)
    unrest_db = np.zeros_like(loss_db)
    for link in range(len(network.links)):
        dry_db = loss_db[~wet[:, link] & np.isfinite(loss_db[:, link]).all(axis=1), link]
        if len(dry_db) > 1440:
            unrest_db[:, link] = np.resize(dry_db - np.median(dry_db, axis=0), loss_db[:, 0].shape)
    return unrest_db


def erratic(network, rng):
    """Real rain under magnified unrest. Few real links are erratic, but those few cost the most."""
    unrest_db = np.roll(dry_unrest_db(network), 1440, axis=0)
    size_db = np.maximum(unrest_db.std(axis=(0, 2)), 0.4)
    unrest_db *= (rng.uniform(0.7, 3.5, len(size_db)) / size_db)[:, None]
    rsl_dbm = network.block.rsl_dbm - unrest_db.reshape(len(unrest_db), -1).round(1)
    return replace(network, block=replace(network.block, rsl_dbm=rsl_dbm))


def swinging(network, rng):
    """Real rain under a daily swing: of all sublinks, as by dew, or of each alone, as by heat."""
    block, links = network.block, len(network.links)
    each = block.rsl_dbm.shape[1] // links
    days = (np.arange(len(block.time_ms)) / 1440)[:, None, None]
    alone = rng.random((links, 1)) < 0.4
    phase = rng.random((links, 1)) + alone * rng.random((links, each))
    size_db = rng.uniform(1, 5, (links, 1)) * (1 - alone * rng.random((links, each)))
    by_day = 0.7 + 0.3 * np.sin(2 * np.pi * (days / 3.3 + phase))
    swing_db = size_db * by_day * np.maximum(np.sin(2 * np.pi * (days + phase)), 0) ** 1.5
    rsl_dbm = block.rsl_dbm - swing_db.reshape(len(days), -1).round(1)
    return replace(network, block=replace(block, rsl_dbm=rsl_dbm))


def simulated(network, rng):
    """Long, steady rain and dew on quiet, finely quantised radios. The real sets lack both."""
    unrest_db = dry_unrest_db(network)
    minutes, links, sublinks = unrest_db.shape
    loss_db, raining = np.empty_like(unrest_db), np.empty((minutes, links))
    for link in range(links):
        weather_db, raining[:, link] = simulated_weather(minutes, rng)
        noise_db = rng.normal(0, rng.uniform(0.01, 0.2), (minutes, sublinks))
        exact_db = 60 + weather_db[:, None] + noise_db + rng.uniform(0, 0.8) * unrest_db[:, link]
        step_db = rng.choice([0.01, 0.1, 0.1, 0.3, 0.5])
        loss_db[:, link] = (exact_db / step_db).round() * step_db
    loss_db = loss_db.reshape(minutes, -1)
    block = Block(network.block.time_ms, np.zeros_like(loss_db), -loss_db)
    return replace(network, block=block, reference_mm_h=raining.reshape(-1, 15, links).mean(axis=1))


def simulated_weather(minutes, rng):
    """The excess loss of spells of rain and of dew, and when it rains."""
    excess_db, raining = np.zeros(2 * minutes), np.zeros(2 * minutes)
    start = rng.integers(60, 1440)
    while start < minutes:
        if rng.random() < 0.45:
            length = rng.integers(240, 660)
            spell_db = rng.uniform(0.5, 3.5) * np.sin(np.linspace(0, np.pi, length)) ** 2
        else:
            length = int(np.exp(rng.uniform(np.log(30), np.log(1800))))
            raining[start : start + length] = 1
            spell_db = rain_spell_db(length, rng)
        excess_db[start : start + len(spell_db)] += spell_db
        start += length + rng.integers(180, 1440)
    return excess_db[:minutes], raining[:minutes]


def rain_spell_db(minutes, rng):
    """Log-normal about a level, and then the antennas dry."""
    memory = np.exp(-np.arange(300) / rng.uniform(5, 60))
    swings = np.convolve(rng.normal(size=minutes + 299), memory / np.linalg.norm(memory), "valid")
    level_db = np.exp(rng.uniform(np.log(1.5), np.log(10)) + rng.uniform(0.08, 0.5) * swings)
    rain_db = level_db * np.minimum(np.arange(1, minutes + 1) / rng.uniform(1, 20), 1)
    drying = np.exp(-np.arange(1, 240) / rng.uniform(3, 60))
    return np.append(rain_db, min(rain_db[-1] / 2, 2) * drying)
