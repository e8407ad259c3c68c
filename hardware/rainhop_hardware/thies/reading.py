"""What a telegram means, and which telegrams count."""

from collections import Counter
from dataclasses import dataclass, replace

from rainhop_hardware.fields import measured
from rainhop_hardware.thies import spectrum
from rainhop_hardware.thies.telegram import DamagedError, Telegram, parse
from rainhop_plugins import DisdrometerReading
from rainhop_plugins.readings import Phase

_SYNOP_4680: dict[tuple[str, Phase], tuple[int, ...]] = {
    ("none", "none"): (0,),
    ("unidentified", "unknown"): (41, 42),
    ("drizzle", "liquid"): (51, 52, 53),
    ("drizzle_and_rain", "liquid"): (57, 58),
    ("rain", "liquid"): (61, 62, 63),
    ("rain_and_snow", "mixed"): (67, 68),
    ("snow", "solid"): (71, 72, 73),
    ("soft_hail", "solid"): (74, 75, 76),
    ("snow_grains", "solid"): (77,),
    ("hail", "solid"): (89,),
}
_TYPES = {f"{code:02}": kind for kind, codes in _SYNOP_4680.items() for code in codes}
STATUS_FLAGS = {
    22: "laser_off",
    23: "error_static_signal",
    24: "error_laser_temperature_analogue",
    25: "error_laser_temperature_digital",
    26: "error_laser_current_analogue",
    27: "error_laser_current_digital",
    28: "error_sensor_supply",
    29: "warning_laser_pane_heating",
    30: "warning_receiver_pane_heating",
    31: "warning_temperature_sensor",
    32: "warning_heating_supply",
    33: "warning_housing_heating",
    34: "warning_head_heating",
    35: "warning_carrier_heating",
    36: "warning_laser_output_high",
}


@dataclass
class Gate:
    """Lets each sound telegram through once, and counts the rest by cause."""

    accept_bad_checksum: bool
    counts: Counter[str]
    last_minutes: dict[str, str]

    def admit(self, piece: bytes) -> Telegram | None:
        try:
            telegram = parse(piece)
        except DamagedError:
            self.counts["damaged"] += 1
            return None
        if not (telegram.checksum_ok or self.accept_bad_checksum):
            self.counts["bad_checksum"] += 1
            return None
        if self.last_minutes.get(telegram.address) == telegram.minute:
            self.counts["repeated_minute"] += 1
            return None
        self.last_minutes[telegram.address] = telegram.minute
        return telegram


def to_reading(
    telegram: Telegram, area_mm2: float | None, time_s: float | None
) -> DisdrometerReading:
    """With no `area_mm2` the nominal area is used, and a flag says so."""
    flags = _flags(telegram)
    temperature_c, humidity_percent = _air(telegram)
    reading = DisdrometerReading(
        telegram.address,
        temperature_c=temperature_c,
        humidity_percent=humidity_percent,
        flags=flags,
        time_s=time_s,
    )
    if "not_ready" in flags or "laser_off" in flags:
        return reading
    code = telegram.text(12)
    precipitation, phase = _TYPES.get(code, ("unknown", "unknown"))
    particles = measured(telegram.number(51), (0, 1e9)) if telegram.has_diagnostics else None
    reading = replace(
        reading,
        intensity_mm_h=telegram.number(14),
        liquid_mm_h=telegram.number(15),
        solid_mm_h=telegram.number(16),
        particles=None if particles is None else int(particles),
        precipitation=precipitation,
        phase=phase,
        synop_4680=int(code) if code in _TYPES else None,
    )
    return _with_spectrum(reading, telegram, area_mm2) if telegram.cells else reading


def _with_spectrum(
    reading: DisdrometerReading, telegram: Telegram, area_mm2: float | None
) -> DisdrometerReading:
    flags = reading.flags
    if b"999" in telegram.cells or b"9999" in telegram.cells:
        flags += ("saturated",)
    if area_mm2 is None:
        flags += ("nominal_area",)
        area_mm2 = spectrum.NOMINAL_AREA_MM2
    rows = spectrum.as_rows([int(cell) for cell in telegram.cells])
    return replace(
        reading,
        spectrum=rows,
        spectrum_mm_h=min(round(spectrum.rain_mm_h(rows, area_mm2), 4), 1e6),
        diameter_edges_mm=spectrum.DIAMETER_EDGES_MM,
        speed_edges_m_s=spectrum.SPEED_EDGES_M_S,
        area_mm2=area_mm2,
        flags=flags,
    )


def _flags(telegram: Telegram) -> tuple[str, ...]:
    flags = []
    if telegram.has_diagnostics:
        flags += [name for field, name in STATUS_FLAGS.items() if telegram.text(field) == "1"]
    if telegram.number(14) is None or telegram.text(12) == "-1":  # no status flag shows this
        flags.append("not_ready")
    if not telegram.checksum_ok:
        flags.append("bad_checksum")
    return tuple(flags)


def _air(telegram: Telegram) -> tuple[float | None, float | None]:
    """The external sensor's temperature goes before that of the instrument's own."""
    temperature_c = humidity_percent = None
    if field := telegram.extra_channels_field:
        temperature_c, humidity_percent = telegram.number(field), telegram.number(field + 1)
    if temperature_c is None and telegram.has_diagnostics:
        temperature_c = telegram.number(46)
    return measured(temperature_c, (-90, 90)), measured(humidity_percent, (0, 110))
