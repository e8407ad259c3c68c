"""Every log line and dialogue here is made up, apart from the Siklu console samples."""

import contextlib
import json
import os
import shutil
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhop_hardware.metrohopper import log as log_route
from rainhop_hardware.metrohopper.driver import MetroHopper
from rainhop_hardware.metrohopper.parser import Parser, as_text
from rainhop_hardware.metrohopper.simulator import MetroHopperSimulator
from rainhop_plugins import SettingsError
from rainhop_plugins.readings import checked
from support.hardware import Device, Pty, failure_of, read_once, settings_of

TIMED = {"pattern": r"^(?P<time>\d+) RX (?P<rx>\S+)", "time_format": "epoch"}
SCRIPT = {"poll": [{"send": "level"}], "pattern": r"RX (?P<rx>\S+)"}


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(log_route, "_IDLE_S", 0)
    path = tmp_path / "hopper.log"
    path.touch()
    return path


def append(path, *seconds, tail=""):
    with path.open("a") as file:
        file.write("".join(f"{second} RX -50.5\r\n" for second in seconds) + tail)
    if seconds:
        os.utime(path, (seconds[-1], seconds[-1]))


def follow(path, state=None, **keys):
    saved = json.loads(json.dumps(state))
    return Device(MetroHopper, {"log": str(path), **TIMED, **keys}, state=saved)


def drain(device):
    return [reading for _ in range(6) for reading in device.read()]


def seconds(device):
    return [reading.time_s for reading in drain(device)]


def rename(path):
    path.rename(path.with_name("hopper.log.1"))


def copy_and_truncate(path):
    shutil.copy2(path, path.with_name("hopper.log.1"))
    path.write_text("")


def test_a_half_written_line_waits_for_its_end(log):
    with follow(log) as device:
        append(log, 1, tail="2 RX -5")
        assert seconds(device) == [1]
    with follow(log, device.context.state) as device:
        append(log, tail="2.5\n")
        assert [(r.time_s, r.rx_dbm) for r in drain(device)] == [(2, -52.5)]


@pytest.mark.parametrize("rotate", [rename, copy_and_truncate])
@pytest.mark.parametrize("restart", [False, True])
def test_rotation_loses_and_repeats_nothing(log, rotate, restart):
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(follow(log))
        append(log, 1, 2)
        assert seconds(device) == [1, 2]
        append(log, 3)
        rotate(log)
        append(log, 4, 5, 6, 7)
        if restart:
            device = stack.enter_context(follow(log, device.context.state))
        assert seconds(device) == [3, 4, 5, 6, 7]


def test_a_writer_may_keep_the_renamed_file_for_a_while(log):
    with follow(log) as device:
        append(log, 1)
        assert seconds(device) == [1]
        rename(log)
        log.touch()
        assert seconds(device) == []
        append(log.with_name("hopper.log.1"), 2)
        append(log, 3)
        assert seconds(device) == [2, 3]


def test_a_log_that_is_written_over_or_replaced_is_read_from_its_start(log):
    with follow(log) as device:
        append(log, 1)
        assert seconds(device) == [1]
        log.write_text("")
        append(log, 2, 3)
        assert seconds(device) == [2, 3]
        log.unlink()
        append(log, 4)
        assert seconds(device) == [4]


def test_dated_files_are_caught_up_in_order(log):
    pattern = log.with_name("day-*.txt")
    append(log.with_name("day-9.txt"), 1)
    with follow(pattern) as device:
        assert seconds(device) == [1]
    for second, day in enumerate((9, 10, 11), 2):
        append(log.with_name(f"day-{day}.txt"), second)
    with follow(pattern, device.context.state) as device:
        assert seconds(device) == [2, 3, 4]


def test_local_times_run_on_through_the_repeated_autumn_hour(log):
    lines = [f"25.10.2026 {clock};-50,5;LOS\r\n" for clock in ("02:59:59", "02:00:00", "03:00:00")]
    log.write_bytes("".join(lines).encode("utf-16"))
    keys = {
        "pattern": "^(?P<time>[^;]+);(?P<rx>[^;]+)",
        "time_format": "%d.%m.%Y %H:%M:%S",
        "timezone": "Europe/Budapest",
    }
    with follow(log, **keys) as device:
        readings = drain(device)
    one_s = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
    assert [(r.time_s - one_s, r.rx_dbm) for r in readings] == [(s, -50.5) for s in (-1, 0, 3600)]


@pytest.mark.parametrize("zone", ["+02:00", "UTC+2", "CEST", "cet", "europe/budapest"])
def test_a_zone_is_named_as_for_a_table(log, zone):
    log.write_text("2026-07-01T14:00:00 RX -50.5\n")
    keys = {"pattern": r"^(?P<time>\S+) RX (?P<rx>\S+)", "time_format": "iso", "timezone": zone}
    with follow(log, **keys) as device:
        assert seconds(device) == [datetime(2026, 7, 1, 12, tzinfo=UTC).timestamp()]


def test_old_lines_without_a_time_are_not_the_present(log):
    append(log, 1)
    with follow(log, pattern=r"RX (?P<rx>\S+)", no_signal=["LOS"]) as device:
        assert drain(device) == []
        append(log, tail="RX los\n")
        assert [(r.state, r.time_s) for r in drain(device)] == [("no_signal", None)]
        assert not device.host.keeps_time


def test_a_wrong_pattern_and_an_endless_line_are_reported_and_survived(log):
    append(log, tail="x" * 40_000 + "\n" + "level -50\n" * 5)
    with follow(log) as device:
        assert drain(device) == []
        assert "'level -50'" in device.context.warnings["log"]
        append(log, 1)
        assert (seconds(device), device.context.warnings) == ([1], {})


@pytest.mark.parametrize("prompt", [{}, {"prompt": "> $"}])
def test_a_reply_in_pieces_is_read_whole(prompt):
    pieces = [b"level\r\n\x1b[2GRX -5", b"2.5\r\n", b"> "]
    with Pty({b"level": pieces}) as pty:
        [reading] = read_once(MetroHopper, {"serial_port": pty.path, **SCRIPT, **prompt})
    assert reading.rx_dbm == -52.5


@pytest.mark.parametrize(("name", "rx_dbm"), [("up", -28), ("down", None)])
def test_a_script_reads_the_siklu_console_samples(shared, name, rx_dbm):
    reply = (shared / f"devices/recordings/siklu_eh80xx_show_rf_{name}.txt").read_bytes()
    script = {
        "poll": [{"send": "show rf"}],
        "pattern": r"(?s)rf rssi +: (?P<rx>\S+).*rf tx-power +: (?P<tx>\S+)",
        "no_signal": [-128],
    }
    with Pty({b"show rf": [reply]}) as pty:
        [reading] = read_once(MetroHopper, {"serial_port": pty.path, **script})
    assert (reading.rx_dbm, reading.tx_dbm) == (rx_dbm, 14)


def test_a_console_that_is_still_logged_in_gets_no_password():
    with MetroHopperSimulator() as radio:
        for password_sent in (True, False):
            with Device(MetroHopper, radio.device_table()) as device:
                assert device.read()[0].state == "up"
            assert ("> ***" in device.trace) == password_sent


def test_the_exchange_is_shown_without_an_echoed_password():
    answers = {b"": [b"Password: "], b"s3cret\\": [b"s3c", b"ret\\\r\nDenied\r\n"]}
    login = [{"send": ""}, {"expect": "Password:", "send_secret": "s3cret\\"}]
    with Pty(answers) as pty:
        table = {"serial_port": pty.path, "login": login, "prompt": "> ", **SCRIPT}
        with Device(MetroHopper, table, timeout_s=2) as device:
            error = str(device.failure())
    assert "< 'Denied\\n'" in device.trace
    assert "s3c" not in error + "".join(device.trace)


def test_an_endless_reply_is_cut_off():
    with Pty({b"level": [b"x" * 17_000]}) as pty:
        assert "16384 bytes" in str(failure_of(MetroHopper, {"serial_port": pty.path, **SCRIPT}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"log": "a", "pattern": "(?P<rx>"}, "pattern: not a regular expression"),
        ({"log": "a", "pattern": r"RX (\S+)"}, "pattern: needs a group"),
        ({"log": "a", **TIMED, "time_format": "iso"}, "timezone: missing"),
        ({"log": "a", **TIMED, "timezone": "Mars/Olympus"}, "not a known time zone"),
        ({"log": "a", **TIMED, "time_format": "%H:%M"}, "with a year"),
        ({"log": "a", **SCRIPT}, "poll: belongs to a script"),
        (SCRIPT, "add log, or serial_port"),
        ({**SCRIPT, "login": [{"expect": "Password:", "send": "x"}]}, "login.1.send: .*send_secr"),
    ],
)
def test_mistakes_in_settings(table, message):
    with pytest.raises(SettingsError, match=message):
        settings_of(MetroHopper, table)


FIELD = st.binary(max_size=200) | st.sampled_from(
    [b"nan", b"1e999", b"-50", b"12", b"\xed\xa0\x80"]
)


@given(st.tuples(FIELD, FIELD, FIELD, FIELD))
def test_any_bytes_give_a_valid_reading_or_a_bad_time(values):
    pattern = r"(?s)(?P<time>.*);(?P<channel>.*);(?P<rx>.*);(?P<tx>.*)"
    parser = Parser(settings_of(MetroHopper, {"log": "a", **TIMED, "pattern": pattern}))
    found = parser.pattern.search(as_text(b";".join(values)))
    try:
        reading = parser.reading(found)
    except ValueError as error:
        assert "float" in str(error) or "not a time" in str(error)
    else:
        assert checked(reading) == reading
