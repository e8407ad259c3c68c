"""Telegrams for tests, and the figures published with the recordings."""

from typing import NamedTuple

import pytest

# The manual's own example of telegram 8.
EXAMPLE = (
    b"61;0000;2.30;01.01.07;18:36:00;00;00;NP   ;000.000;00;00;NP   ;"
    b"000.000;000.000;000.000;0000.00;99999;-9.9;100;0.0;ED;"
)


class Totals(NamedTuple):
    telegrams: int
    depth_mm: float
    most_mm_h: float
    particles: int
    in_spectrum: int
    spectrum_depth_mm: float


RECORDINGS = {
    "t4_fw252_mostly-dry.txt": Totals(60, 0.0081, 0.484, 81, 79, 0.0744),
    "t4_fw270_time-prefix.csv": Totals(3, 0, 0, 0, 0, 0),
    "t4_fw270_4digit-counts.csv": Totals(3, 0, 0, 3, 3, 0),
    "t5_fw270_checksum-off.txt": Totals(3, 0, 0, 0, 0, 0),
    "t5_fw203_light-rain.txt": Totals(60, 1.1279, 4.334, 12855, 12749, 1.0934),
    "t5_fw203_heavy-rain.txt": Totals(60, 4.6869, 33.347, 49445, 49044, 4.8034),
    "t5_fw243_steady-rain.txt": Totals(60, 5.1059, 11.847, 47722, 47712, 5.1842),
    "t5_fw243_storm.txt": Totals(60, 27.5843, 198.904, 303063, 295411, 28.0740),
    "t5_fw203_sleet.txt": Totals(60, 0.8591, 8.349, 18173, 18009, 1.1505),
    "t5_fw211_shower_wire.bin": Totals(154, 6.7426, 65.846, 39803, 39705, 7.1265),
    "t5_fw211_polled_restart.jsonl": Totals(190, 0, 0, 15, 9, 0.0009),
}


def assert_totals(readings, name):
    ready = [reading for reading in readings if "not_ready" not in reading.flags]
    totals = Totals(
        len(readings),
        sum(reading.intensity_mm_h for reading in ready) / 60,
        max(reading.intensity_mm_h for reading in ready),
        sum(reading.particles for reading in ready),
        sum(sum(map(sum, reading.spectrum)) for reading in ready),
        sum(reading.spectrum_mm_h for reading in ready) / 60,
    )
    assert totals == pytest.approx(RECORDINGS[name], abs=6e-5)


def changed(telegram, fields):
    """Set fields, numbered as in the manual, and sum the whole frame again as it describes."""
    values = telegram.strip(b"\x02\x03\r\n").split(b";")[:-2]
    for number, text in fields.items():
        values[number - 2] = text.encode()
    head, tail = b"\x02" + b";".join(values) + b";", b";\r\n\x03"
    return head + b"%02X" % (-sum(head + tail) & 0xFF) + tail
