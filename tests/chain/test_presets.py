"""The papers' presets against the papers' own numbers, on simulated levels."""

import numpy as np
import pytest

from support import chain as sim

DAY = 1440


def after_a_dry_day(*excess_db):
    return np.append(np.zeros(DAY), excess_db)[:, None]


@pytest.mark.parametrize(
    ("ghz", "k", "alpha", "c_db", "d", "knee_db", "plateau_db"),
    [
        (71, 1.0409, 0.7193, 2.5283, 0.3757, 5.5, 2.25),
        (81, 1.1793, 0.7004, 1.1270, 0.7265, 4.5, 1.1),
    ],
)
def test_nanjing_uses_the_published_curves(ghz, k, alpha, c_db, d, knee_db, plateau_db):
    excess_db = np.array([2, knee_db - 0.1, knee_db + 0.1, 20])
    result = sim.run(sim.link(3, (ghz,), "V"), after_a_dry_day(*excess_db), preset="nanjing")
    waa_db = np.append(c_db * (1 - np.exp(-d * excess_db[:2])), [plateau_db] * 2)
    assert result.waa_db[DAY:, 0] == pytest.approx(waa_db)
    rain_mm_h = ((excess_db - waa_db) / (3 * k)) ** (1 / alpha)
    assert result.rain_mm_h[DAY:, 0] == pytest.approx(rain_mm_h, rel=1e-3)


def test_nanjing_follows_a_25_minute_mean_when_dry_and_holds_it_when_wet():
    excess_db = np.arange(200.0)[:, None] * 0.01
    excess_db[150:] += 5 + 3 * np.sin(np.arange(50))[:, None]
    table = {"preset": "nanjing", "wet_dry": {"threshold_db": 0.09}}
    baseline_db = sim.run(sim.link(3, (71,)), excess_db, **table).baseline_db[:, 0] - 60
    assert baseline_db[100] == pytest.approx(excess_db[76:101].mean())
    assert baseline_db[150:] == pytest.approx(excess_db[125:150].mean())


def test_nanjing_finds_the_85_percent_quantile_of_dry_weather():
    excess_db = sim.measured(np.zeros((6 * DAY, 1)), 0.5, 0.01)
    baseline_db = sim.run(sim.link(3, (71,)), excess_db, preset="nanjing").baseline_db[DAY:, 0]
    assert np.mean(np.diff(baseline_db) == 0) == pytest.approx(0.15, abs=0.04)


def test_prague_takes_a_constant_waa_by_band():
    excess_db = after_a_dry_day(2, 10).repeat(2, axis=1)
    result = sim.run(sim.link(4.866, (73.5, 83.5), "V"), excess_db, preset="prague")
    assert result.rain_mm_h[DAY, 0] == 0
    assert result.waa_db[-1] == pytest.approx([2.7, 2.3])


def test_prague_check_value_one_db_on_one_km_at_23_ghz():
    result = sim.run(sim.link(1, (23,), "V"), after_a_dry_day(1), preset="prague", waa="none")
    assert result.rain_mm_h[-1, 0] == pytest.approx(8.4, abs=0.05)


def test_prague_baseline_is_the_trailing_weeks_median_of_quarter_hours():
    excess_db = sim.measured(np.linspace(0, 3, 9 * DAY + 1)[:, None], 0.5)
    baseline_db = sim.run(sim.link(3, (73.5,)), excess_db, preset="prague").baseline_db[-1, 0]
    quarters_db = excess_db[2 * DAY : 9 * DAY].reshape(-1, 15).mean(axis=1)
    assert baseline_db - 60 == pytest.approx(np.median(quarters_db), abs=0.006)


def test_prague_averages_the_loss_to_one_minute():
    excess_db = np.append(np.zeros(601), [4, 16] * 6)[:, None]
    hop = sim.link(3, (73.5,))
    swinging = sim.run(hop, excess_db, 10, preset="prague").rain_mm_h[-2:]
    steady = sim.run(hop, 10.0 * (excess_db > 0), 10, preset="prague").rain_mm_h[-2:]
    assert steady.min() > 1 and swinging == pytest.approx(steady)


def test_budapest_uses_a_given_baseline_and_the_58_ghz_coefficients():
    hop = sim.link(0.118, (57.725,), "V")
    baseline = {"loss_db": 5 + 60.65}
    result = sim.run(hop, np.full((3, 1), 5.65 + 2), 1, preset="budapest", baseline=baseline)
    assert result.rain_mm_h[:, 0] == pytest.approx((2 / (0.8129 * 0.118)) ** (1 / 0.7552), rel=1e-3)


def test_budapest_otherwise_keeps_the_first_days_median():
    excess_db = sim.measured(np.append(np.zeros(DAY), np.ones(3 * DAY))[:, None])
    baseline_db = sim.run(sim.link(0.118, (58,)), excess_db, preset="budapest").baseline_db
    assert baseline_db[DAY:] == pytest.approx(60, abs=0.02)
