"""Attenuation by oxygen and water vapour, line by line, after ITU-R P.676-12, Annex 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainhop.physics.arrays import Floats
from rainhop.physics.p676_lines import OXYGEN, WATER_VAPOUR

STANDARD_PRESSURE_HPA = 1013.25
_ZERO_C_K = 273.15


def dry_air_and_vapour_db_km(
    frequency_ghz: float, dry_pressure_hpa: ArrayLike, temperature_c: float, vapour_g_m3: ArrayLike
) -> tuple[Floats, Floats]:
    """The two parts, from 1 to 1000 GHz. The pressure is that of the dry air alone."""
    theta = 300 / (temperature_c + _ZERO_C_K)
    # The last axis is for the lines.
    dry_hpa = np.asarray(dry_pressure_hpa, float)[..., None]
    vapour_hpa = vapour_pressure_hpa(vapour_g_m3, temperature_c)[..., None]
    dry_air = _oxygen_lines(frequency_ghz, dry_hpa, vapour_hpa, theta).sum(axis=-1)
    dry_air += _dry_continuum(frequency_ghz, dry_hpa, vapour_hpa, theta)[..., 0]
    vapour = _vapour_lines(frequency_ghz, dry_hpa, vapour_hpa, theta).sum(axis=-1)
    return 0.1820 * frequency_ghz * dry_air, 0.1820 * frequency_ghz * vapour


def gas_db_km(
    frequency_ghz: float, pressure_hpa: float, temperature_c: float, vapour_g_m3: ArrayLike
) -> Floats:
    """Both parts together, at the total pressure that a barometer shows."""
    dry_hpa = pressure_hpa - vapour_pressure_hpa(vapour_g_m3, temperature_c)
    dry_air, vapour = dry_air_and_vapour_db_km(frequency_ghz, dry_hpa, temperature_c, vapour_g_m3)
    return dry_air + vapour


def vapour_pressure_hpa(vapour_g_m3: ArrayLike, temperature_c: float) -> Floats:
    return np.asarray(vapour_g_m3, np.float64) * (temperature_c + _ZERO_C_K) / 216.7


def saturation_g_m3(temperature_c: float) -> float:
    """The vapour density at 100 % humidity over water, by Buck's formula."""
    exponent = (18.678 - temperature_c / 234.5) * temperature_c / (temperature_c + 257.14)
    return 6.1121 * math.exp(exponent) * 216.7 / (temperature_c + _ZERO_C_K)


def _oxygen_lines(ghz: float, dry_hpa: Floats, vapour_hpa: Floats, theta: float) -> Floats:
    line_ghz, a1, a2, a3, a4, a5, a6 = np.array(OXYGEN).T
    strength: Floats = a1 * 1e-7 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
    width_ghz = a3 * 1e-4 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * vapour_hpa * theta)
    width_ghz = np.sqrt(width_ghz**2 + 2.25e-6)  # Zeeman splitting
    interference = (a5 + a6 * theta) * 1e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    return strength * _line_shape(ghz, line_ghz, width_ghz, interference)


def _vapour_lines(ghz: float, dry_hpa: Floats, vapour_hpa: Floats, theta: float) -> Floats:
    line_ghz, b1, b2, b3, b4, b5, b6 = np.array(WATER_VAPOUR).T
    strength: Floats = b1 * 0.1 * vapour_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
    width_ghz = b3 * 1e-4 * (dry_hpa * theta**b4 + b5 * vapour_hpa * theta**b6)
    doppler = 2.1316e-12 * line_ghz**2 / theta
    width_ghz = 0.535 * width_ghz + np.sqrt(0.217 * width_ghz**2 + doppler)
    return strength * _line_shape(ghz, line_ghz, width_ghz, 0.0)


def _line_shape(
    ghz: float, line_ghz: Floats, width_ghz: Floats, interference: Floats | float
) -> Floats:
    def wing(offset_ghz: Floats) -> Floats:
        return (width_ghz - interference * offset_ghz) / (offset_ghz**2 + width_ghz**2)

    return ghz / line_ghz * (wing(line_ghz - ghz) + wing(line_ghz + ghz))


def _dry_continuum(ghz: float, dry_hpa: Floats, vapour_hpa: Floats, theta: float) -> Floats:
    width_ghz = 5.6e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    debye = 6.14e-5 / (width_ghz * (1 + (ghz / width_ghz) ** 2))
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    continuum: Floats = ghz * dry_hpa * theta**2 * (debye + nitrogen)
    return continuum
