"""A made-up rain cell that crosses the sites from west to east, again and again."""

import math
from dataclasses import dataclass

from rainhop.physics import p838
from rainhop_plugins import Weather

_PEAK_MM_H = 38.0
_RADIUS_KM = 2.6
_SPEED_KM_S = 0.3  # far faster than weather, so that nobody has to wait
_START_KM, _ROUND_KM = -5.0, 24.0
_EARLIER_SHOWER_AGO_S, _EARLIER_SHOWER_SPEED_KM_S = 3 * 3600, 0.004


@dataclass(frozen=True)
class Storm:
    start_s: float

    def rain_mm_h(self, east_km: float, time_s: float) -> float:
        """Before `start_s` there is one shower at a natural pace, for the history."""
        elapsed_s = time_s - self.start_s
        if elapsed_s >= 0:
            centre_km = _START_KM + (_SPEED_KM_S * elapsed_s) % _ROUND_KM
            peak_mm_h = _PEAK_MM_H
        else:
            centre_km = 8 + _EARLIER_SHOWER_SPEED_KM_S * (elapsed_s + _EARLIER_SHOWER_AGO_S)
            peak_mm_h = 0.4 * _PEAK_MM_H * (1 + 0.3 * math.sin(elapsed_s / 150))
        rate_mm_h = peak_mm_h * math.exp(-(((east_km - centre_km) / _RADIUS_KM) ** 2))
        return rate_mm_h if rate_mm_h > 0.1 else 0.0


def weather_on_path(rain_mm_h: float, frequency_ghz: float, length_km: float) -> Weather:
    k, alpha = p838.coefficients(frequency_ghz, "V")
    path_db = float(k * rain_mm_h**alpha * length_km)
    wet_antenna_db = 2.0 * (1 - math.exp(-0.4 * path_db))
    return Weather(rain_mm_h, path_db + wet_antenna_db)
