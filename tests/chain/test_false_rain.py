"""Simulated faults that look like rain. The dry RX level is -50 dBm."""

import numpy as np
import pytest

from rainhop.chain import Flag
from support import chain as sim
from support.faults import levels, min_max_outcome, outcome

HOUR, DAY = 60, 1440
HOP = sim.link()
FLOORS = [(-100, 0), (-96, 3), (-90, 2), (-80, 0), (-80, 1.5)]


def floor_db(level_dbm, wander_db, rows=DAY):
    return -50 - level_dbm + np.random.default_rng(0).uniform(-wander_db, wander_db, (rows, 2))


@pytest.mark.parametrize("minutes", [1, 15])
@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_reached_in_dry_weather_is_a_gap_and_never_the_baseline(floor, minutes):
    excess_db = levels(sim.rain(4 * DAY, 3 * DAY, 3 * DAY + 3 * HOUR, 5))
    dead = slice(600, 600 + 2 * DAY)
    excess_db[dead] = floor_db(*floor, 2 * DAY)
    depth_mm, flags = outcome(excess_db, minutes=minutes)
    assert np.isnan(depth_mm[dead]).all() and (flags[dead] == Flag.GAP | Flag.NO_SIGNAL).all()
    assert np.nansum(depth_mm) == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_reached_through_rain_is_a_bounded_blackout(floor):
    rain_mm_h = np.clip(np.arange(DAY) - 600.0, 0, 40) * 3
    excess_db = np.minimum(levels(rain_mm_h), floor_db(*floor))
    reached = np.argmax(levels(rain_mm_h)[:, 0] > -50 - floor[0])
    depth_mm, flags = outcome(excess_db)
    assert 10 < np.nansum(depth_mm[reached:]) <= 31 and (flags & Flag.BLACKOUT).any()
    assert np.isnan(depth_mm[reached + HOUR :]).all() and not (depth_mm[reached:] == 0).any()


def test_a_blackout_is_not_held_at_one_samples_peak():
    rain_mm_h = sim.rain(DAY, 540, 600, 10, swing=0.1)
    rain_mm_h[599] = 100
    excess_db = levels(rain_mm_h) - 20
    excess_db[600:] = 50
    depth_mm, flags = outcome(excess_db)
    assert flags[600] & Flag.BLACKOUT and np.nanmax(depth_mm[600:]) * HOUR < 60


@pytest.mark.parametrize("floor", FLOORS[:2])
def test_an_outage_that_begins_and_ends_within_min_max_intervals_is_no_rain(floor):
    excess_db = levels(np.zeros(DAY))
    excess_db[607:728] = floor_db(*floor, 121)
    depth_mm, flags = min_max_outcome(excess_db)
    assert np.nansum(depth_mm) == 0 and (flags[600:735] == Flag.GAP | Flag.NO_SIGNAL).all()
    assert not flags[735:].any()


def test_a_storms_next_cell_may_reach_the_floor_between_sparse_samples():
    excess_db = levels(sim.rain(DAY, 540, 590, 20))
    excess_db[600:630] = excess_db[1000:1030] = 50
    _, flags = outcome(excess_db, minutes=5)
    assert (flags[600:620] & Flag.BLACKOUT).all() and (flags[1000:1030] & Flag.GAP).all()


def test_a_real_35_db_fade_is_rain():
    rain_mm_h = np.zeros(DAY)
    rain_mm_h[600:690] = 52 * np.sin(np.linspace(0, np.pi, 90)) ** 2
    depth_mm, flags = outcome(levels(rain_mm_h))
    assert depth_mm[1:].sum() == pytest.approx(39, rel=0.12) and not flags[500:].any()


def test_one_deaf_receiver_leaves_the_rain_to_the_other_unless_its_level_is_stale():
    excess_db = levels(sim.rain(DAY, 900, 1080, 5))
    excess_db[600:, 0] = 46
    depth_mm, flags = outcome(excess_db)
    assert depth_mm[620:].sum() == pytest.approx(15, rel=0.2) and flags[-1] == Flag.NO_SIGNAL
    excess_db[600:, 1] = excess_db[599, 1]
    assert np.isnan(outcome(excess_db)[0][600:]).all()


def test_a_known_floor_replaces_the_guess():
    excess_db = levels(np.zeros(DAY)) + 22
    assert np.isnan(outcome(excess_db, quality={"noise_floor_dbm": -72})[0]).all()
    weak = {"sublinks": {"a": {"noise_floor_dbm": -105}}}
    assert (outcome(excess_db + 21, quality=weak)[0][20:] == 0).all()


def test_a_slow_daily_swing_is_not_rain_and_a_shower_on_it_is():
    swing_db = 5 - 5 * np.cos(np.arange(4 * DAY) * 2 * np.pi / DAY)[:, None]
    shower = slice(3 * DAY + 700, 3 * DAY + 760)
    depth_mm, flags = outcome(levels(sim.rain(4 * DAY, shower.start, shower.stop, 10)) + swing_db)
    assert np.nansum(depth_mm[: shower.start]) < 2 and (flags[DAY:] & Flag.ERRATIC).all()
    assert depth_mm[shower].sum() == pytest.approx(10, rel=0.2)


def test_a_noisy_long_link_at_a_low_band_says_how_little_it_sees():
    fades_db = sim.rain(3 * DAY, 0, 3 * DAY, 0.8, swing=0.7)[:, None] * [1, 1]
    result = sim.run(sim.link(29, (6.5, 6.8)), sim.measured(fades_db, 0.3))
    assert np.nansum(result.rain_mm_h) / HOUR < 15
    assert (result.flags[HOUR:] & Flag.ERRATIC).all() and result.detectable_mm_h[-1, 0] > 10


def test_a_soaked_radome_is_flagged_at_once_and_its_uncertainty_shows_it():
    excess_db = sim.measured(sim.rain(DAY, 600, 900, 25, swing=0.15)[:, None] * [1, 1]) - 15
    result = sim.run(sim.link(0.48, (38.0, 39.0)), excess_db)
    assert result.flags[600:900].all() and np.isnan(result.rain_mm_h[615:900]).all()
    assert result.uncertainty_mm_h[600, 0] > 0.7 * result.rain_mm_h[600, 0]


@pytest.mark.parametrize("step_db", [0.1, 1])
def test_the_baseline_holds_through_rain_in_the_first_hours(step_db):
    hop = sim.link(ghz=(25.0,))
    excess_db = sim.measured(sim.wet_db(hop, sim.rain(DAY, 20, 260, 3, 0.6)), 0.3, step_db)
    assert sim.run(hop, excess_db).baseline_db[15:260] == pytest.approx(60, abs=0.5)


def test_a_known_dry_level_finds_the_rain_that_falls_at_the_start():
    depth_mm, _ = outcome(levels(sim.rain(DAY, 0, 2 * HOUR, 6.5)), baseline={"loss_db": 60})
    assert depth_mm.sum() == pytest.approx(13, rel=0.15)


def test_a_link_that_is_noisy_from_its_first_hour_does_not_rain_all_day():
    excess_db = sim.measured(np.zeros((DAY, 2)), noise_db=2.5) + 9
    excess_db[:HOUR] = sim.measured(np.zeros((HOUR, 2)))
    depth_mm, flags = outcome(excess_db)
    assert np.nansum(depth_mm[3 * HOUR :]) < 5 and flags[HOUR:].all()


def test_a_daily_swing_in_whole_db_is_not_rain():
    swing_db = (5 - 5 * np.cos(np.arange(3 * DAY) * 2 * np.pi / DAY))[:, None]
    depth_mm, flags = outcome(sim.measured(swing_db, step_db=1), sim.link(ghz=(25.0,)))
    assert np.nansum(depth_mm) < 5 and (flags[DAY:] & Flag.ERRATIC).all()


def test_fades_that_come_with_gains_are_erratic_and_the_same_fades_alone_are_not():
    fades_db = sim.rain(3 * DAY, 0, 3 * DAY, 3, swing=0.8, rows_per_swing=5)[:, None] * [1, 1]
    at_night = (np.arange(3 * DAY) % DAY > 18 * HOUR)[:, None]
    for gain_db, erratic in [(2.5, True), (0, False)]:
        _, flags = outcome(sim.measured((fades_db - gain_db) * at_night))
        assert ((flags[DAY:] & Flag.ERRATIC > 0) == erratic).all()
