import numpy as np
import pytest
from itur.models import itu453, itu676

from rainhop.physics import p676


@pytest.mark.parametrize(("ghz", "expected"), [(73.5, (0.1543, 0.2291)), (83.5, (0.0550, 0.2941))])
def test_pragues_check_values(ghz, expected):
    parts = p676.dry_air_and_vapour_db_km(ghz, 1013.25, 15, 7.5)
    assert parts == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("air", [(1013.25, 15, 7.5), (700, -20, 0.5), (1000, 38, 30)])
def test_agrees_with_itur_across_the_band(air):
    hpa, celsius, g_m3 = air
    for ghz in [*np.geomspace(1, 1000, 60), 22.235, *range(50, 71), 118.75, 183.31]:
        expected = [
            part(ghz, hpa, g_m3, celsius + 273.15).value
            for part in (itu676.gamma0_exact, itu676.gammaw_exact)
        ]
        assert p676.dry_air_and_vapour_db_km(ghz, *air) == pytest.approx(expected, rel=1e-6)


def test_a_barometers_pressure_includes_the_vapours():
    # 7.5 g/m³ at 15 °C is 9.97 hPa.
    assert p676.gas_db_km(73.5, 1013.25 + 9.97, 15, 7.5) == pytest.approx(0.1543 + 0.2291, abs=1e-4)


@pytest.mark.parametrize("celsius", [-20, 0, 15, 35])
def test_saturation_agrees_with_itur(celsius):
    hpa = p676.vapour_pressure_hpa(p676.saturation_g_m3(celsius), celsius)
    assert hpa == pytest.approx(itu453.saturation_vapour_pressure(celsius, 1013).value, rel=0.006)
