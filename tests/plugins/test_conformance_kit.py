"""The kit must fail on each kind of broken driver, and for the right reason."""

import threading

import pytest

from rainhop_plugins import DeviceError, Driver, LevelReading, Settings, Simulator
from rainhop_plugins.conformance import Conformance


class Bench(Simulator):
    """A device with no transport: drivers look at it directly."""

    driver = "bench"
    current = None

    def start(self):
        Bench.current, self.plugged = self, True

    def stop(self):
        self.plugged = False

    def device_table(self):
        return {"driver": self.driver}

    def link_table(self, device):
        return {"sublinks": {"a": {"rx": f"{device}/a"}}}


class Sound(Driver[Settings]):
    name = "bench"
    channel, dry_dbm, scale = "a", -40.0, 1.0

    def read(self):
        device = Bench.current
        if device.fault or not device.plugged:
            return self.in_trouble()
        rx_dbm = self.dry_dbm - self.scale * device.weather().attenuation_db
        return [LevelReading(self.channel, rx_dbm=rx_dbm)]

    def in_trouble(self):
        raise DeviceError("trouble")


class WrongChannel(Sound):
    channel = "b"


class WrongScale(Sound):
    scale = 0.1


class FillValue(Sound):
    dry_dbm = -999.0


class Stale(Sound):
    def in_trouble(self):
        return [LevelReading("a", rx_dbm=-40.0)]


class Quiet(Sound):
    def in_trouble(self):
        return []


class Hangs(Sound):
    release = threading.Event()

    def in_trouble(self):
        self.release.wait()


class NeverRecovers(Sound):
    def read(self):
        return self.in_trouble() if self.context.state else super().read()

    def in_trouble(self):
        self.context.state["broken"] = True
        raise DeviceError("trouble")


class Leaks(Sound):
    def open(self):
        self.file = open(__file__)  # noqa: PTH123, SIM115


class ClosesOnce(Leaks):
    def close(self):
        self.file.close()
        del self.file


class TestSound(Conformance):
    driver, simulator = Sound, Bench


@pytest.mark.parametrize(
    ("broken", "test", "message"),
    [
        (WrongChannel, "test_readings", "names 'a', which has no reading"),
        (WrongScale, "test_readings", "do not follow the weather"),
        (FillValue, "test_readings", "bad reading"),
        (Stale, "test_timeout", "as if all were well"),
        (Quiet, "test_timeout", "as if all were well"),
        (Hangs, "test_timeout", "a call hangs"),
        (Stale, "test_garbage", "as if all were well"),
        (Stale, "test_disconnect", "as if all were well"),
        (NeverRecovers, "test_disconnect", "plugged back"),
        (NeverRecovers, "test_recovery", "after the device appeared"),
        (Leaks, "test_close", "left a file"),
        (ClosesOnce, "test_close", "close.. raised"),
    ],
)
def test_a_broken_driver_fails(broken, test, message, monkeypatch):
    monkeypatch.setattr("rainhop_plugins.host._CLOSE_TIMEOUT_S", 0.01 if broken is Hangs else 30)

    class Kit(Conformance):
        driver, simulator, patience_s = broken, Bench, 0.1
        timeout_s = 1 if broken is Hangs else 30

    try:
        with pytest.raises(AssertionError, match=message):
            getattr(Kit(), test)()
    finally:
        if broken is Hangs:
            Hangs.release.set()
