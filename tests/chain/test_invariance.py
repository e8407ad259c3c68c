"""What must not change a result, to the last bit, on simulated links with every kind of fault."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainhop.chain import Block, Flag
from support import chain as sim

LINKS = [
    sim.link(name="two"),
    sim.link(0.2, (58.0,), name="one"),
    sim.link(3.0, (38.0, 73.0, 83.0), "V", name="three"),
]
ROWS = {1: 5000, 7: 2000, 10: 2500, 60: 2000, 300: 700, 900: 400}
PRESETS = ["default", "default", "default", "nanjing", "prague", "budapest"]


def troubled(interval_s, seed):
    rng = np.random.default_rng(seed)
    rows = ROWS[interval_s]

    def span(longest):
        start = rng.integers(rows - 2)
        return slice(start, min(start + 1 + int(rng.random() * rows * longest), rows))

    rain_mm_h = sum(
        sim.rain(rows, s.start, s.stop, rng.uniform(1, 40), 0.6) for s in map(span, [0.2] * 3)
    )
    excess_db = np.hstack([sim.wet_db(link, rain_mm_h) for link in LINKS])
    excess_db[span(1), : rng.integers(7)] += rng.uniform(-9, 9)
    excess_db = sim.measured(excess_db, rng.choice([0.05, 0.3, 1]), rng.choice([0.1, 1]), seed)
    stuck, column = span(0.6), rng.integers(6)
    excess_db[stuck, column] = excess_db[stuck.start, column]
    dead, floor_db = span(0.2), rng.choice([30, 45])
    excess_db[dead, : rng.integers(7)] = floor_db + rng.uniform(-2, 2, (dead.stop - dead.start, 1))
    excess_db[span(0.2), rng.integers(6)] = np.nan
    excess_db[span(0.05)] = np.nan
    excess_db[(excess_db > rng.choice([35, 50])) | (rng.random(excess_db.shape) < 0.01)] = np.nan
    block = sim.block(
        excess_db, interval_s, sim.START_MS + int(rng.integers(3600)) * 1000 * interval_s
    )
    present = np.ones(rows, bool)
    present[span(0.2)] = present[span(0.01)] = present[span(0.002)] = False
    return replace(block, unread=np.isnan(excess_db) & (rng.random(excess_db.shape) < 0.3)), present


cases = st.tuples(st.sampled_from(list(ROWS)), st.sampled_from(PRESETS), st.integers(0, 10**6))
cuts = st.lists(st.floats(0, 1), min_size=1, max_size=8)
few = settings(max_examples=20)


def prepare(case):
    interval_s, preset, seed = case
    block, present = troubled(interval_s, seed)
    return block.rows(present), lambda links=LINKS: sim.chain(links, interval_s, preset=preset)


def pieces(block, shares):
    rows = len(block.time_ms)
    edges = [0, *sorted(int(share * rows) for share in shares), rows]
    return [block.rows(slice(start, stop)) for start, stop in pairwise(edges)]


@few
@given(cases, cuts)
def test_block_size_and_restarts_change_nothing(case, shares):
    block, fresh = prepare(case)
    whole = fresh()
    expected = whole.process(block)
    results, state = [], fresh().state()
    for piece in pieces(block, shares):
        chain = fresh()
        chain.restore(state)
        results.append(chain.process(piece))
        state = chain.state()
    sim.assert_same(sim.joined(results), expected)


@pytest.mark.parametrize(
    "case",
    [
        (1, "default", 1),
        (10, "default", 2),
        (60, "default", 3),
        (900, "default", 4),
        (10, "prague", 5),
        (60, "nanjing", 6),
        (300, "budapest", 7),
    ],
)
def test_one_sample_at_a_time_gives_what_replay_gives(case):
    block, fresh = prepare(case)
    live = fresh()
    results = [live.process(block.rows(slice(n, n + 1))) for n in range(len(block.time_ms))]
    expected = fresh().process(block)
    assert np.nanmax(expected.rain_mm_h) > 1
    sim.assert_same(sim.joined(results), expected)


@few
@given(st.integers(0, 10**6), cuts)
def test_block_size_changes_nothing_in_min_max_data(seed, shares):
    block, fresh = prepare((900, "default", seed))
    spread_db = np.random.default_rng(seed).choice(
        [0.2, 3, 40], block.rsl_dbm.shape, p=[0.9, 0.05, 0.05]
    )
    block = replace(block, rsl_max_dbm=np.minimum(block.rsl_dbm + spread_db, -49))
    live = fresh()
    results = [live.process(piece) for piece in pieces(block, shares)]
    sim.assert_same(sim.joined(results), fresh().process(block))


@few
@given(cases, st.floats(0.05, 0.95))
def test_later_samples_change_nothing(case, share):
    block, fresh = prepare(case)
    past = int(share * len(block.time_ms))
    rsl_dbm = block.rsl_dbm.copy()
    rsl_dbm[past:] = rsl_dbm[past:][::-1] - 7
    other = fresh().process(replace(block, rsl_dbm=rsl_dbm))
    sim.assert_same(other, fresh().process(block), slice(past), slice(past))


@few
@given(cases, st.integers(0, 2))
def test_other_links_change_nothing(case, index):
    block, fresh = prepare(case)
    columns = [slice(0, 2), slice(2, 3), slice(3, 6)][index]
    levels = (values[:, columns] for values in (block.tsl_dbm, block.rsl_dbm, block.unread))
    alone = fresh([LINKS[index]]).process(Block(block.time_ms, *levels))
    together = fresh().process(block)
    for name in ("rain_mm_h", "uncertainty_mm_h", "detectable_mm_h", "flags"):
        np.testing.assert_array_equal(getattr(alone, name)[:, 0], getattr(together, name)[:, index])


@few
@given(cases, st.integers(0, 200))
def test_a_hole_in_time_is_the_same_as_unread_samples(case, leading):
    interval_s, preset, seed = case
    block, present = troubled(interval_s, seed)
    present[:leading] = False
    absent = ~present[:, None]
    blanked = replace(
        block, rsl_dbm=np.where(absent, np.nan, block.rsl_dbm), unread=block.unread | absent
    )
    with_rows = sim.chain(LINKS, interval_s, preset=preset).process(blanked)
    with_holes = sim.chain(LINKS, interval_s, preset=preset).process(block.rows(present))
    sim.assert_same(with_rows, with_holes, present)


@few
@given(cases)
def test_a_rate_is_sound_or_unknown_for_a_reason(case):
    block, fresh = prepare(case)
    result = fresh().process(block)
    unknown = np.isnan(result.rain_mm_h)
    reasons = Flag.WARM_UP | Flag.GAP | Flag.FROZEN | Flag.IMPLAUSIBLE | Flag.STEP
    assert (result.flags[unknown] & reasons).all()
    assert not (result.flags[~unknown] & Flag.GAP).any()
    assert not np.signbit(result.rain_mm_h[~unknown]).any()
    assert (result.rain_mm_h[~unknown] <= 400).all()
    for values in (result.uncertainty_mm_h, result.detectable_mm_h):
        assert np.isnan(values[unknown]).all()
        assert (values[~unknown] > 0).all() and np.isfinite(values[~unknown]).all()


def test_a_wide_chain_gives_what_a_narrow_one_gives():
    block, fresh = prepare((60, "default", 3))
    copies = 70
    links = [replace(link, id=f"{link.id}{n}") for n in range(copies) for link in LINKS]
    levels = (np.tile(values, copies) for values in (block.tsl_dbm, block.rsl_dbm, block.unread))
    wide = fresh(links).process(Block(block.time_ms, *levels))
    np.testing.assert_array_equal(wide.rain_mm_h[:, -3:], fresh().process(block).rain_mm_h)
