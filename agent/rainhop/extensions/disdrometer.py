"""What a disdrometer's reading says about the rain on a link beside it."""

from typing import Literal, NamedTuple

import numpy as np

from rainhop.physics import drops
from rainhop.physics.arrays import Floats
from rainhop_plugins import DisdrometerReading

LEAST_RAIN_MM_H = 0.1
"""Below this a minute has too few drops for a spectrum."""

_HAIL = ("hail", "soft_hail")


class Spectrum(NamedTuple):
    rain_mm_h: float
    dm_mm: float
    diameter_mm: Floats
    concentration_m3: Floats

    @property
    def convective(self) -> bool:
        return drops.is_convective(self.dm_mm, self.rain_mm_h)


def ambient(reading: DisdrometerReading) -> dict[str, float]:
    """The values for `Block.ambient`. What the reading does not tell is left out."""
    values = {"temperature_c": reading.temperature_c, "humidity_percent": reading.humidity_percent}
    if is_sound(reading):
        if kind := ice(reading):
            values[kind] = 1.0
        elif spectrum := rain_spectrum(reading):
            values["convective"] = float(spectrum.convective)
    return {key: value for key, value in values.items() if value is not None}


def is_sound(reading: DisdrometerReading) -> bool:
    faulty = any(flag.startswith("error_") for flag in reading.flags)
    return reading.phase != "unknown" and not faulty


def ice(reading: DisdrometerReading) -> Literal["snow", "sleet"] | None:
    if reading.precipitation in _HAIL:
        # The heaviest rain gets a hail code too.
        return "sleet" if (reading.solid_mm_h or 0) > (reading.liquid_mm_h or 0) else None
    if reading.phase == "solid":
        return "snow"
    return "sleet" if reading.phase == "mixed" else None


def rain_spectrum(reading: DisdrometerReading) -> Spectrum | None:
    """The drops in the air, taking every particle as water. None where there are too few."""
    area_mm2, rows = reading.area_mm2, reading.spectrum
    if not (rows and area_mm2 and reading.diameter_edges_mm and reading.speed_edges_m_s):
        return None
    diameter_mm = drops.centres(reading.diameter_edges_mm)
    speed_m_s = drops.centres(reading.speed_edges_m_s)
    if [len(row) for row in rows] != [len(speed_m_s)] * len(diameter_mm):
        return None
    if not (diameter_mm.all() and speed_m_s.all()):
        return None
    counts = drops.as_raindrops(np.array(rows, float), diameter_mm, speed_m_s)
    rain_mm_h = drops.rain_mm_h(counts, diameter_mm, area_mm2, reading.interval_s)
    if rain_mm_h < LEAST_RAIN_MM_H:
        return None
    per_m3 = drops.concentration_m3(counts, speed_m_s, area_mm2, reading.interval_s)
    dm_mm = drops.mass_weighted_diameter_mm(per_m3, diameter_mm)
    return Spectrum(rain_mm_h, dm_mm, diameter_mm, per_m3)
