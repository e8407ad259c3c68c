"""Drop spectra. Counts are `[diameter, speed]`; concentrations are per m³ and diameter class."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainhop.physics.arrays import Floats

_SPEED_TOLERANCE = 0.5


def centres(edges: ArrayLike) -> Floats:
    bounds = np.asarray(edges, float)
    middles: Floats = (bounds[:-1] + bounds[1:]) / 2
    return middles


def terminal_speed_m_s(diameter_mm: Floats) -> Floats:
    """Atlas et al. (1973), and a straight line for drizzle, where their law falls to zero."""
    return np.where(diameter_mm < 0.6, 4.1 * diameter_mm, 9.65 - 10.3 * np.exp(-0.6 * diameter_mm))


def rain_mm_h(counts: Floats, diameter_mm: Floats, area_mm2: float, interval_s: float) -> float:
    volume_mm3 = math.pi / 6 * float(counts.sum(axis=1) @ diameter_mm**3)
    return volume_mm3 / area_mm2 * 3600 / interval_s


def as_raindrops(counts: Floats, diameter_mm: Floats, speed_m_s: Floats) -> Floats:
    """Keep the particles that fall as raindrops do, scaled up to the volume of them all.

    Splashes and wind give slow particles. Each counts as many in the air, as a concentration
    divides by the speed, so they would inflate the attenuation far more than the rain.
    """
    relative_speed = speed_m_s / terminal_speed_m_s(diameter_mm)[:, None]
    kept: Floats = counts * (np.abs(relative_speed - 1) <= _SPEED_TOLERANCE)
    all_mm3, kept_mm3 = (float(each.sum(axis=1) @ diameter_mm**3) for each in (counts, kept))
    return kept * all_mm3 / kept_mm3 if kept_mm3 else kept


def concentration_m3(
    counts: Floats, speed_m_s: Floats, area_mm2: float, interval_s: float
) -> Floats:
    """N(D)·ΔD, as in Zheng et al. (2021)."""
    per_m3: Floats = (counts / speed_m_s).sum(axis=1) / (area_mm2 * 1e-6 * interval_s)
    return per_m3


def mass_weighted_diameter_mm(concentration_m3: Floats, diameter_mm: Floats) -> float:
    """Dm: the fourth moment over the third."""
    return float(concentration_m3 @ diameter_mm**4 / (concentration_m3 @ diameter_mm**3))


def is_convective(dm_mm: float, rain_mm_h: float) -> bool:
    """Whether the drops are large for the rate, by the threshold of Fencl et al. (2020)."""
    return dm_mm >= 1.29 * math.pow(rain_mm_h, 0.16)


def attenuation_db_km(concentration_m3: Floats, extinction_mm2: Floats) -> Floats:
    """`extinction_mm2` is `[diameter]`, or `[diameter, sublink]`."""
    return 4.343e-3 * concentration_m3 @ extinction_mm2


def water_permittivity(frequency_ghz: float, temperature_c: float) -> complex:
    """The double-Debye model of Liebe et al. (1991)."""
    cold = 300 / (temperature_c + 273.15) - 1
    static = 77.66 + 103.3 * cold
    middle, optical = 0.0671 * static, 3.52
    relaxation_ghz = 20.20 - 146 * cold + 316 * cold**2
    first = (static - middle) / (1 - 1j * frequency_ghz / relaxation_ghz)
    second = (middle - optical) / (1 - 1j * frequency_ghz / (39.8 * relaxation_ghz))
    return optical + first + second
