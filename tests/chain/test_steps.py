"""Simulated steps of the dry level, and rain that looks like them."""

import numpy as np
import pytest

from rainhop.chain import Flag
from support import chain as sim
from support.faults import HOP, levels, min_max_outcome, outcome

HOUR, DAY = 60, 1440


@pytest.mark.parametrize("minutes", [1, 5, 15])
@pytest.mark.parametrize("step_db", [6, 9])
@pytest.mark.parametrize("hop", [HOP, sim.link(0.4, (38.0, 39.0))], ids=["4 km", "400 m"])
def test_a_step_is_doubted_at_once_and_costs_under_5_mm(hop, step_db, minutes):
    excess_db = levels(np.zeros(2 * DAY))
    excess_db[DAY:] += step_db
    depth_mm, flags = outcome(excess_db, hop, minutes)
    assert np.nansum(depth_mm) < 5 and (flags[DAY : DAY + HOUR] & Flag.STEP).all()
    assert (depth_mm[DAY + 6 * HOUR :] == 0).all()


@pytest.mark.parametrize("mm_h", [3, 8, 20])
@pytest.mark.parametrize("hop", [sim.link(0.4, (38.0, 39.0)), sim.link(0.3, (73.0, 83.0))])
def test_a_short_link_in_steady_rain_is_not_taken_for_a_step(hop, mm_h):
    depth_mm, flags = outcome(levels(sim.rain(2 * DAY, DAY, DAY + 10 * HOUR, mm_h, 0.1), hop), hop)
    first_mm, last_mm = (depth_mm[DAY + n * HOUR :][: 3 * HOUR].sum() for n in (1, 7))
    assert last_mm == pytest.approx(first_mm, rel=0.3) and last_mm > 0
    assert not (flags[DAY + HOUR :] & Flag.STEP).any()


@pytest.mark.parametrize("sample", range(6))
def test_a_step_costs_as_little_wherever_in_a_minute_it_falls(sample):
    excess_db = levels(np.zeros(6 * DAY))
    excess_db[6 * 12 * HOUR + sample :] += 8
    assert np.nansum(sim.run(HOP, excess_db, 10).rain_mm_h) / 360 < 5


def test_a_step_costs_as_little_when_one_sublink_moves_a_little_after_it():
    excess_db = levels(np.zeros(2 * DAY))
    excess_db[DAY:] += 8
    excess_db[DAY + 5 :, 1] += 1
    assert np.nansum(outcome(excess_db)[0]) < 5


def test_min_max_data_tell_a_step_from_rain_by_their_spread():
    excess_db = levels(np.zeros(2 * DAY))
    excess_db[DAY + 7 :] += 8
    assert np.nansum(min_max_outcome(excess_db)[0]) < 5
    showers_mm_h = np.zeros(2 * DAY)
    showers_mm_h[DAY : DAY + HOUR] = np.tile([5, 10, 15], 20)  # every quarter-hour is the same
    assert min_max_outcome(levels(showers_mm_h))[0][15:].sum() == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("minutes", [1, 5, 15])
def test_a_knock_in_rain_stays_in_doubt_until_it_is_the_dry_level(minutes):
    excess_db = levels(sim.rain(3 * DAY, DAY, DAY + 8 * HOUR, 10, swing=0.6))
    excess_db[DAY + 2 * HOUR + 7 :] += 7
    depth_mm, flags = outcome(excess_db, minutes=minutes)
    assert (flags[DAY + 3 * HOUR : DAY + 12 * HOUR] & Flag.STEP).all()
    assert np.nansum(depth_mm[DAY + 12 * HOUR :]) < 0.1 and not flags[2 * DAY :].any()


def test_long_rain_that_sets_in_over_some_minutes_is_in_no_doubt():
    onset = np.clip((np.arange(2 * DAY) - DAY) / 15, 0, 1)
    depth_mm, flags = outcome(levels(sim.rain(2 * DAY, DAY, DAY + 12 * HOUR, 10) * onset))
    assert depth_mm[DAY:].sum() == pytest.approx(120, rel=0.15) and not flags[DAY:].any()
