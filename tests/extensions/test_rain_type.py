from dataclasses import replace

import numpy as np
import pytest

from rainhop.chain import Link, Sublink, flag_names
from rainhop.extensions.advice import advice
from rainhop.extensions.disdrometer import ambient, rain_spectrum
from rainhop_plugins import DisdrometerReading, SettingsError
from support.science import Radio, in_force, recorded_readings, run_chain

LINK = Link("hop", 2.0, (Sublink("a", 25.0, "H"),))
BY_TYPE = {
    "method": "by_rain_type",
    "stratiform_k": 0.5,
    "stratiform_alpha": 1.0,
    "sublinks": {"a": {"convective_k": 2.0, "convective_alpha": 0.5}},
}
CLASSES = {"diameter_edges_mm": (0.5, 1.5, 4.5), "speed_edges_m_s": (3, 5, 11), "area_mm2": 4560}


def reading(**fields):
    return DisdrometerReading(**{"phase": "liquid", **CLASSES, **fields})


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"spectrum": ((500, 0), (0, 0))}, {"convective": 0}),
        ({"spectrum": ((0, 0), (0, 20))}, {"convective": 1}),
        ({"spectrum": ((2, 0), (0, 0)), "temperature_c": 0.0}, {"temperature_c": 0}),
        ({"spectrum": ((500, 0), (0,))}, {}),
        ({"spectrum": ((500, 0), (0, 0)), "flags": ("error_static_signal",)}, {}),
        ({"phase": "solid", "precipitation": "snow"}, {"snow": 1}),
        ({"phase": "mixed", "precipitation": "rain_and_snow"}, {"sleet": 1}),
        ({"phase": "solid", "precipitation": "hail", "liquid_mm_h": 9, "solid_mm_h": 2}, {}),
        ({"phase": "solid", "precipitation": "soft_hail", "solid_mm_h": 2}, {"sleet": 1}),
    ],
)
def test_what_a_reading_tells(fields, expected):
    assert ambient(reading(**fields)) == expected


def test_real_sleet_is_flagged_and_a_real_storms_hail_codes_are_not(shared):
    sleet = [ambient(each) for each in recorded_readings(shared, "t5_fw203_sleet.txt")]
    assert sum("sleet" in each for each in sleet) == 7
    storm = recorded_readings(shared, "t5_fw243_storm.txt")
    heavy = [each for each in storm if each.intensity_mm_h > 50]
    assert sum(each.phase == "solid" for each in heavy) > 5
    for each in heavy:
        assert "convective" in ambient(each)
        assert rain_spectrum(each).rain_mm_h == pytest.approx(each.spectrum_mm_h, abs=1e-3)


def test_the_chain_follows_the_type_and_flags_ice():
    levels = Radio(noise_db=0, step_db=0.01).levels(np.full((5, 1), 10.0))
    seen = {
        "convective": np.array([np.nan, np.nan, 0, 1, np.nan]),
        "snow": np.array([np.nan, 1, np.nan, np.nan, np.nan]),
        "sleet": np.array([np.nan, np.nan, np.nan, np.nan, 1]),
    }
    baseline = {"method": "constant", "loss_db": 55}
    levels = replace(levels, ambient=seen)
    result = run_chain(LINK, levels, preset="budapest", baseline=baseline, k_r=BY_TYPE)
    assert result.rain_mm_h[2:, 0] == pytest.approx([10, 6.25, 31.93], abs=0.02)
    ice = [{"snow", "sleet"} & set(flag_names(bits)) for bits in result.flags[:, 0].tolist()]
    assert ice == [set(), {"snow"}, set(), set(), {"sleet"}]


def test_it_needs_fitted_laws_and_a_disdrometer():
    with pytest.raises(SettingsError, match="calibrate disdrometer"):
        in_force(k_r="by_rain_type")
    assert advice(LINK, in_force(k_r=BY_TYPE).settings, has_disdrometer=True) == []
    assert "disdrometer" in advice(LINK, in_force(k_r=BY_TYPE).settings, has_disdrometer=False)[0]
