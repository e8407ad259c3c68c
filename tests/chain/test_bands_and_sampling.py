"""The default chain outside what it was fitted on. All levels here are simulated."""

import numpy as np
import pytest

from rainhop.chain import Block
from support import chain as sim

E_BAND = sim.link(3.0, (73.5, 83.5), "V")
BUDAPEST = sim.link(0.118, (57.725,), "V")


def storm(interval_s, mm_h, hours=12):
    """Three hours of rain, which start six hours after a cold start."""
    hour = 3600 // interval_s
    return sim.rain(hours * hour, 6 * hour, 9 * hour, mm_h, 0.5, max(hour // 4, 1))


@pytest.mark.parametrize("interval_s", [1, 10, 60, 300, 900])
@pytest.mark.parametrize("hop", [sim.link(), sim.link(2, (38.0,)), E_BAND], ids=["25", "38", "E"])
def test_the_total_holds_at_any_sampling(hop, interval_s):
    truth = storm(interval_s, 6)
    result = sim.run(hop, sim.measured(sim.wet_db(hop, truth, 2), 0.15, 0.3), interval_s)
    rain_mm_h = np.nan_to_num(result.rain_mm_h[:, 0])
    assert rain_mm_h.sum() == pytest.approx(truth.sum(), rel=0.15)
    assert rain_mm_h[truth == 0].sum() < 0.01 * truth.sum()
    assert np.corrcoef(rain_mm_h, truth)[0, 1] > 0.98


@pytest.mark.parametrize("hop", [sim.link(0.4, (73.5, 83.5), "V"), BUDAPEST], ids=["E", "58"])
def test_short_links_above_50_ghz_measure_heavy_rain(hop):
    truth = storm(10, 40)
    result = sim.run(hop, sim.measured(sim.wet_db(hop, truth, 2.4)), 10)
    assert np.nansum(result.rain_mm_h) == pytest.approx(truth.sum(), rel=0.2)


def test_water_vapour_on_a_long_e_band_link_is_not_rain():
    vapour_db = 1.5 * np.sin(np.arange(4 * 1440) * 2 * np.pi / 1440)[:, None] * [1, 1.3]
    result = sim.run(sim.link(4.9, (73.5, 83.5), "V"), sim.measured(vapour_db))
    assert np.nansum(result.rain_mm_h) / 60 < 0.2


def test_min_max_data_give_about_the_mean_rain():
    hop, truth = sim.link(), storm(10, 6)
    block = sim.block(sim.measured(sim.wet_db(hop, truth), 0.15), 10)
    rsl_dbm = block.rsl_dbm.reshape(-1, 90, 2)
    extremes = Block(
        block.time_ms[::90],
        block.tsl_dbm[::90],
        rsl_dbm.min(axis=1),
        rsl_max_dbm=rsl_dbm.max(axis=1),
    )
    rain_mm_h = sim.chain([hop], 900).process(extremes).rain_mm_h
    assert np.nansum(rain_mm_h) / 4 == pytest.approx(18, rel=0.15)


@pytest.mark.parametrize("second", [0, 20, 57])
@pytest.mark.parametrize(("preset", "waa_db"), [("default", 2.4), ("budapest", 0)])
def test_a_five_second_burst_keeps_its_peak(preset, waa_db, second):
    truth = np.zeros(7500)
    burst = slice(7200 + second, 7205 + second)
    truth[burst] = 100
    excess_db = sim.measured(sim.wet_db(BUDAPEST, truth, waa_db), 0.03)
    rain_mm_h = sim.run(BUDAPEST, excess_db, 1, preset=preset).rain_mm_h[:, 0]
    assert rain_mm_h[burst] == pytest.approx(100, rel=0.12)
    assert rain_mm_h[burst.stop :].max() < 3


@pytest.mark.parametrize(("noise_db", "step_db"), [(0.1, 0.1), (0.5, 0.1), (0.2, 1), (0.5, 1)])
def test_noise_at_one_hertz_is_not_taken_for_bursts(noise_db, step_db):
    excess_db = sim.measured(np.full((6 * 3600, 1), 0.3), noise_db, step_db)
    assert np.nansum(sim.run(sim.link(1, (38.0,)), excess_db, 1).rain_mm_h) / 3600 < 0.02
