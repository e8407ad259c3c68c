import json
import time

import pytest

from rainhop_hardware.thies.driver import Thies
from rainhop_hardware.thies.simulator import ThiesSimulator
from rainhop_plugins import SettingsError, Weather
from support.hardware import Device, Pty, failure_of, settings_of
from support.thies import EXAMPLE, RECORDINGS, assert_totals, changed


def at_minute(minute, fields=()):
    return changed(EXAMPLE, {6: f"18:{minute:02}:00", **dict(fields)})


@pytest.mark.parametrize("name", RECORDINGS)
def test_each_recording_through_a_pty(shared, name, monkeypatch):
    monkeypatch.setattr("rainhop_plugins.host._LEAST_STREAM_READ_S", 0)
    data = (shared / "devices/thies" / name).read_bytes()
    if name.endswith(".jsonl"):
        data = "".join(json.loads(line)["read"] + "\r\n" for line in data.splitlines()).encode()
    with Pty() as pty:
        table = {"serial_port": pty.path, "accept_bad_checksum": "checksum-off" in name}
        with Device(Thies, table) as device:
            device.open()
            pty.play(data + at_minute(0))
            readings = device.read_until(lambda got: got and got[-1].channel == "61")
    assert_totals(readings[:-1], name)


def test_noise_bad_sums_and_other_addresses_are_dropped_and_counted():
    with Pty() as pty, Device(Thies, {"serial_port": pty.path, "address": 61}) as device:
        device.open()
        pty.play(b"\xff\x00" * 4000 + at_minute(1).replace(b"100", b"101"))
        device.read_until(lambda _: device.context.counts["bad_checksum"])
        assert "check baud" in device.context.warnings["line"]
        pty.play(at_minute(2)[:70] + at_minute(3, {2: "07"}) + at_minute(4, {14: "001.250"}))
        [reading] = device.take(1)
    assert reading.intensity_mm_h == 1.25
    assert device.context.counts == {"bad_checksum": 1, "damaged": 1, "other_address": 1}
    assert not device.context.warnings
    assert b"61AU" in pty.heard
    assert not [command for command in pty.heard if b"TR" in command]


def test_a_polled_minute_is_counted_once_even_across_a_restart():
    answers = {b"61TR00008": [changed(EXAMPLE, {6: "18:36:31"})]}
    with Pty(answers) as pty:
        table = {"serial_port": pty.path, "mode": "polled", "address": 61, "telegram": 8}
        with Device(Thies, table) as device:
            started_s = time.time()
            [reading] = device.take(1)
            assert started_s - 31 <= reading.time_s <= time.time() - 31
        state = json.loads(json.dumps(device.context.state))
        with Device(Thies, table, state=state) as device:
            assert device.read_until(lambda _: device.context.counts["repeated_minute"]) == []


def test_a_refused_poll_is_tried_again():
    answers = {b"00TR00004": [b"!00TR00001\r"]}
    with Pty(answers) as pty:
        table = {"serial_port": pty.path, "mode": "polled", "interval_s": 1}
        with Device(Thies, table) as device:
            assert device.read_until(lambda _: pty.heard.count(b"00TR00004") >= 2) == []
            answers[b"00TR00004"] = [at_minute(1, {2: "00"})]
            assert device.take(1)[0].intensity_mm_h == 0


@pytest.mark.parametrize(("keys", "area_mm2"), [({}, 4600e3 / 1010), ({"area_mm2": 5000}, 5000)])
def test_the_area_is_asked_for_unless_it_is_set(keys, area_mm2):
    instrument = ThiesSimulator("pushed-tcp")
    instrument.minute_s = 0.1
    instrument.weather = lambda: Weather(rain_mm_h=30)
    with instrument, Device(Thies, instrument.device_table() | keys) as device:
        reading = device.read_until(lambda got: got and "nominal_area" not in got[-1].flags)[-1]
    assert reading.area_mm2 == pytest.approx(area_mm2, abs=0.1)
    expected_mm_h = reading.intensity_mm_h * 4600e3 / 1010 / area_mm2
    assert reading.spectrum_mm_h == pytest.approx(expected_mm_h, rel=1e-3)


def test_a_port_that_is_missing_or_in_use_is_named(tmp_path):
    missing = failure_of(Thies, {"serial_port": str(tmp_path / "ttyUSB0")})
    assert str(missing).endswith("ttyUSB0: No such file or directory")
    with Pty() as pty, Device(Thies, {"serial_port": pty.path}) as device:
        device.open()
        assert "another program" in str(failure_of(Thies, {"serial_port": pty.path}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "serial_port: missing"),
        ({"port": "/dev/ttyUSB0"}, "goes in serial_port"),
        ({"host": "server.example"}, "port: missing"),
        ({"serial_port": "/dev/ttyUSB0", "area_mm2": 45.6}, "3800 to 5500"),
    ],
)
def test_mistakes_in_settings(table, message):
    with pytest.raises(SettingsError, match=message):
        settings_of(Thies, table)
