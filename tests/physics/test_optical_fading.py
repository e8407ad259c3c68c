import numpy as np
import pytest

from rainhop.physics import optical


def test_rain_and_turbulence_worked_by_hand():
    assert optical.rain_db_km(100) == pytest.approx(23.54, abs=0.01)
    assert optical.rytov_variance(1e-14, 1550, 1) == pytest.approx(0.199, abs=0.001)
    assert optical.structure_parameter(0, 1.7e-14, 0) == pytest.approx(1.727e-14, rel=1e-6, abs=0)
    assert optical.structure_parameter(0, 1.7e-14, 100) == pytest.approx(2.727e-14, rel=1e-6, abs=0)
    assert optical.rate_factor(-5) == pytest.approx(0.1)


def test_scintillation_starts_as_the_rytov_variance_and_saturates():
    assert optical.scintillation_index(0.01) == pytest.approx(0.01, rel=0.01)
    assert optical.scintillation_index(1e6) == pytest.approx(1, abs=0.02)


def test_outage_is_that_of_a_drawn_log_normal_signal():
    power = np.random.default_rng(0).lognormal(-0.5 / 2, 0.5**0.5, 400_000)
    drawn = np.mean(10 * np.log10(power) < -6)
    assert optical.outage_probability(6, 0.5) == pytest.approx(drawn, rel=0.03)
    assert optical.margin_needed_db(drawn, 0.5) == pytest.approx(6, abs=0.05)
