"""The check values of the Riga, Budapest, Prague and Tokyo papers."""

import numpy as np
import pytest
from itur.models import itu838

from rainhop.physics import link_budget, p838, p838_1

# mm/h: 50 km V, 50 km H, 25 km V, 25 km H
RIGA_TABLE_4 = {
    10: (8, 10, 6, 7),
    15: (13, 15, 9, 11),
    20: (17, 20, 13, 15),
    25: (21, 24, 16, 18),
    30: (24, 29, 18, 22),
    35: (27.1, 33, 21, 25),  # the paper misprints 27.1 as 29
}


def riga_fades_db(rain_mm_h):
    return [
        link_budget.rain_fade_db(*p838_1.coefficients(15, polarization), km, rain_mm_h)
        for km in (50, 25)
        for polarization in "VH"
    ]


def test_rigas_fades():
    assert riga_fades_db(30) == pytest.approx([24.0, 28.7, 18.3, 21.9], abs=0.05)
    assert riga_fades_db(35)[0] == pytest.approx(27.1, abs=0.05)
    for rain_mm_h, printed_db in RIGA_TABLE_4.items():
        assert riga_fades_db(rain_mm_h) == pytest.approx(printed_db, abs=0.6)


def test_the_old_coefficients_are_the_papers_and_iturs():
    assert p838_1.coefficients(15, "V") == pytest.approx((0.0335, 1.128))
    assert p838_1.coefficients(15, "H") == pytest.approx((0.0367, 1.154))
    assert p838_1.coefficients(12, "V")[0] == pytest.approx(0.0168)
    itu838.change_version(1)
    try:
        for ghz in np.geomspace(1, 400, 80).clip(1, 400):
            for polarization, tilt in (("H", 0), ("V", 90)):
                expected = itu838.rain_specific_attenuation_coefficients(ghz, 0, tilt)
                assert p838_1.coefficients(ghz, polarization) == pytest.approx(tuple(expected))
    finally:
        itu838.change_version(3)


@pytest.mark.parametrize(("km", "bulge_m", "radius_m"), [(50, 37, 16), (25, 9, 11)])
def test_rigas_clearance(km, bulge_m, radius_m):
    assert round(link_budget.earth_bulge_m(km, 1.33)) == bulge_m
    assert round(link_budget.fresnel_radius_m(15, km)) == radius_m


def test_budapests_free_space_loss():
    assert round(link_budget.free_space_loss_db(57.725, 0.118)) == 109


def test_the_effective_length_stops_shrinking_at_100_mm_h():
    assert link_budget.effective_length_km(50, 145) == link_budget.effective_length_km(50, 100)
    assert link_budget.effective_length_km(50, 99) > link_budget.effective_length_km(50, 100)


@pytest.mark.parametrize(("percent", "factor"), [(1, 0.12), (0.1, 0.39), (0.01, 1), (0.001, 2.14)])
def test_unavailability_follows_the_published_factors(percent, factor):
    assert link_budget.unavailability_percent(20, 20 * factor) == pytest.approx(percent, rel=0.05)


def test_no_fade_reaches_a_margin_beyond_the_laws_limit():
    assert link_budget.unavailability_percent(0.1539, 1) is None
    assert link_budget.unavailability_percent(0.1541, 1) < 1e-6
    assert link_budget.unavailability_percent(20, -1) == 100


@pytest.mark.parametrize(
    ("ghz", "polarization", "km", "step_db", "mm_h"),
    [
        (23, "V", 1, 1, 8.4),
        (25, "H", 1, 0.5, 3.2),
        (25, "H", 0.238, 0.5, 13.4),  # the paper's 15.8 does not reproduce
        (38, "H", 1, 0.1, 0.2),
        (38, "H", 0.238, 0.1, 1.1),
    ],
)
def test_the_least_detectable_rain(ghz, polarization, km, step_db, mm_h):
    law = p838.coefficients(ghz, polarization)
    assert round(link_budget.path_rain_mm_h(*law, km, step_db), 1) == mm_h
