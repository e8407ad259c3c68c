"""A hop's budget, clearance and rain fade, as Ivanovs and Serdega (2006) plan them."""

import math

from rainhop.physics.geometry import EARTH_RADIUS_KM

LIGHT_M_S = 299_792_458.0

ZONE_RAIN_MM_H = dict(
    zip(
        "ABCDEFGHJKLMNPQ",
        (8, 12, 15, 19, 22, 28, 30, 32, 35, 42, 60, 63, 95, 145, 115),
        strict=True,
    )
)
"""The rate exceeded 0.01 % of the time in each rain zone of ITU-R P.837-1."""


def free_space_loss_db(frequency_ghz: float, length_km: float) -> float:
    return 20 * math.log10(4 * math.pi * length_km * 1e3 * frequency_ghz * 1e9 / LIGHT_M_S)


def fresnel_radius_m(frequency_ghz: float, length_km: float) -> float:
    """Of the first zone, at the middle of the path."""
    return math.sqrt(LIGHT_M_S / (frequency_ghz * 1e9) * length_km * 1e3) / 2


def earth_bulge_m(length_km: float, k_factor: float = 4 / 3) -> float:
    """At the middle of the path."""
    return 1e3 * length_km**2 / (8 * k_factor * EARTH_RADIUS_KM)


def effective_length_km(length_km: float, rain_mm_h: float) -> float:
    """Heavy rain comes in cells, which cover only a part of a long path."""
    cell_km = 35 * math.exp(-0.015 * min(rain_mm_h, 100))
    return length_km / (1 + length_km / cell_km)


def rain_fade_db(k: float, alpha: float, length_km: float, rain_mm_h: float) -> float:
    """The fade exceeded 0.01 % of the time, from the rate exceeded 0.01 % of the time."""
    return effective_length_km(length_km, rain_mm_h) * k * math.pow(rain_mm_h, alpha)


def unavailability_percent(rain_fade_db: float, margin_db: float) -> float | None:
    """The p for which 0.12·A·p^−(0.546 + 0.043·log p) is the margin; None if there is none."""
    if margin_db <= 0:
        return 100.0
    discriminant = 0.546**2 - 4 * 0.043 * math.log10(margin_db / (0.12 * rain_fade_db))
    if discriminant < 0:
        return None
    return min(100.0, math.pow(10, (math.sqrt(discriminant) - 0.546) / (2 * 0.043)))


def path_rain_mm_h(k: float, alpha: float, length_km: float, attenuation_db: float) -> float:
    """The even rain that costs so much. For one quantisation step, the least that shows."""
    return math.pow(attenuation_db / (k * length_km), 1 / alpha)
