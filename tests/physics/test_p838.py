import numpy as np
import pytest

from rainhop.physics import p838


@pytest.mark.parametrize(
    ("ghz", "polarization", "k", "alpha"),
    [
        (25, "H", 0.1571, 0.9991),
        (38, "H", 0.4001, 0.8816),
        (57.725, "V", 0.8075, 0.7562),
        (58, "V", 0.8129, 0.7552),
        (71, "V", 1.0409, 0.7193),
        (81, "V", 1.1793, 0.7004),
    ],
)
def test_published_values(ghz, polarization, k, alpha):
    assert p838.coefficients(ghz, polarization) == pytest.approx((k, alpha), abs=6e-5)


@pytest.mark.parametrize(("polarization", "tilt_deg"), [("H", 0), ("V", 90)])
def test_agrees_with_itur_across_the_band(polarization, tilt_deg):
    from itur.models import itu838

    for ghz in np.geomspace(1, 1000, 60):
        expected = itu838.rain_specific_attenuation_coefficients(ghz, 0, tilt_deg)
        assert p838.coefficients(ghz, polarization) == pytest.approx(tuple(expected), rel=1e-9)


@pytest.mark.parametrize(
    ("ghz", "polarization"), [(0.5, "H"), (73500, "V"), (np.nan, "V"), (25, "v")]
)
def test_refuses_what_it_does_not_cover(ghz, polarization):
    with pytest.raises(ValueError, match=r"GHz|polarization"):
        p838.coefficients(ghz, polarization)
