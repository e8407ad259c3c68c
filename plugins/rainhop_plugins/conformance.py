"""Tests that every driver should pass. In a pytest module, write:

class TestMyRadio(Conformance):
    driver = MyRadio
    simulator = MyRadioSimulator
"""

import asyncio
import contextlib
import gc
import json
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from rainhop_plugins.driver import Context, DeviceError, Driver
from rainhop_plugins.host import DriverHost
from rainhop_plugins.readings import LevelReading, Reading
from rainhop_plugins.settings import Settings, parse_settings
from rainhop_plugins.simulator import Fault, Simulator, Weather

__all__ = ["Conformance"]

_SHOWER = Weather(rain_mm_h=20.0, attenuation_db=10.0)
_AGENT_KEYS = ("driver", "interval_s", "timeout_s")


class Conformance:
    """Runs a driver as the agent does, against its simulator."""

    driver: ClassVar[type[Driver[Any]]]
    simulator: ClassVar[type[Simulator]]
    variant: ClassVar[str | None] = None
    timeout_s: ClassVar[float] = 0.5
    patience_s: ClassVar[float] = 30.0
    """How long to wait for what should happen. Only a failing test takes this long."""

    def make_simulator(self) -> Simulator:
        """Override this to adjust the simulator before it starts."""
        return self.simulator(self.variant)

    def test_readings(self) -> None:
        """They have the channels that the link names, and they follow the weather."""
        with self._bench() as bench:
            dry = bench.wait_for_readings()
            names = {r.channel for r in dry} | {getattr(r, "alias", None) for r in dry}
            for channel in _linked_channels(bench.device):
                _require(channel in names, f"link_table names {channel!r}, which has no reading")
            bench.device.weather = lambda: _SHOWER
            bench.wait_for_readings(
                lambda wet: _shows_shower(dry, wet), "the readings do not follow the weather"
            )
            json.dumps(bench.host.context.state)

    def test_timeout(self) -> None:
        """A silent device gives an error, not an old value and not a call that never returns."""
        self._check_fault("silence")

    def test_garbage(self) -> None:
        """Noise gives no measurement, and the driver finds its way back."""
        self._check_fault("garbage")

    def test_disconnect(self) -> None:
        """The device is unplugged in mid-run, and plugged back."""
        with self._bench() as bench:
            bench.wait_for_readings()
            bench.device.stop()
            bench.wait_for_failure("unplugged", must_raise=True)
            bench.device.start()
            bench.wait_for_readings(problem="no readings after the device was plugged back")

    def test_recovery(self) -> None:
        """The device is missing when the agent starts, and comes later."""
        with self._bench() as bench:
            bench.device.stop()
            bench.wait_for_failure("unplugged", must_raise=True)
            bench.device.start()
            bench.wait_for_readings(problem="no readings after the device appeared")

    def test_close(self) -> None:
        """`close` leaves no file, socket or thread, even after a failed `open` or twice over."""
        with self._bench() as bench:
            bench.wait_for_readings()  # a first run may load libraries that keep files open
        gc.collect()
        before = _resources()
        with self._bench() as bench:
            bench.wait_for_readings()
            bench.close()
            bench.device.stop()
            bench.read()
        _require(not bench.close_errors, f"close() raised {bench.close_errors[:1]}")
        bench.wait(lambda: _resources() <= before, "close() left a file, socket or thread open")

    def _check_fault(self, fault: Fault) -> None:
        with self._bench() as bench:
            bench.wait_for_readings()
            bench.device.fault = fault
            bench.wait_for_failure(f"sending {fault}", must_raise=fault == "silence")
            bench.close()
            bench.wait(lambda: not bench.host.stuck, "a call hangs; give it context.timeout_s")
            bench.device.fault = None
            bench.wait_for_readings(problem=f"no readings after the {fault} ended")

    @contextlib.contextmanager
    def _bench(self) -> Iterator["_Bench"]:
        with self.make_simulator() as device, asyncio.Runner() as runner:
            bench = _Bench(self, device, runner)
            try:
                yield bench
            finally:
                bench.close()


class _Bench:
    def __init__(self, kit: Conformance, device: Simulator, runner: asyncio.Runner) -> None:
        table = device.device_table()
        own_keys = {key: value for key, value in table.items() if key not in _AGENT_KEYS}
        settings = parse_settings(kit.driver.Settings, own_keys)
        context = Context(table.get("interval_s", kit.driver.default_interval_s), kit.timeout_s)
        self.device = device
        self.close_errors: list[Exception] = []
        self._drivers: list[object] = []  # or the garbage collector would do close()'s work
        self.host = DriverHost(self._watched(kit.driver), settings, context)
        self._runner = runner
        self._patience_s = kit.patience_s
        self._error: DeviceError | None = None

    def read(self) -> list[Reading] | None:
        """Return the readings that hold a measurement, or None if the read failed."""
        try:
            readings = self._runner.run(self.host.read())
        except DeviceError as error:
            self._error = error
            return None
        self._error = None
        return [reading for reading in readings if _measurement(reading) is not None]

    def close(self) -> None:
        self._runner.run(self.host.close())

    def wait(self, condition: Callable[[], object], problem: str) -> None:
        deadline_s = time.monotonic() + self._patience_s
        while not condition():
            cause = f" (the last read failed: {self._error})" if self._error else ""
            _require(time.monotonic() < deadline_s, problem + cause)
            time.sleep(0.02)

    def wait_for_readings(
        self, good: Callable[[list[Reading]], bool] = bool, problem: str = "no readings"
    ) -> list[Reading]:
        readings: list[Reading] = []

        def arrived() -> bool:
            readings[:] = self.read() or []
            return good(readings)

        self.wait(arrived, problem)
        return readings

    def wait_for_failure(self, trouble: str, *, must_raise: bool) -> None:
        """A polled driver must fail. A streaming one may instead give nothing for a while."""
        last_value_s = time.monotonic()

        def failed() -> bool:
            nonlocal last_value_s
            readings = self.read()
            if readings:
                last_value_s = time.monotonic()
            if readings is not None and self.host.streaming:
                return time.monotonic() - last_value_s > 2 * self.host.context.interval_s
            return readings is None or not (readings or must_raise)

        self.wait(failed, f"read() carries on as if all were well while the device is {trouble}")

    def _watched(self, kind: Any) -> Any:
        bench = self

        class Watched(kind):  # type: ignore[misc]
            def __init__(self, settings: Settings, context: Context) -> None:
                super().__init__(settings, context)
                bench._drivers.append(self)

            async def close(self) -> None:
                for _ in range(2):
                    try:
                        if (closing := super().close()) is not None:
                            await closing
                    except Exception as error:
                        bench.close_errors.append(error)

        return Watched


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise AssertionError(problem)


def _measurement(reading: Reading) -> float | None:
    if not isinstance(reading, LevelReading):
        return reading.intensity_mm_h
    return reading.tx_dbm if reading.rx_dbm is None else reading.rx_dbm


def _shows_shower(dry: list[Reading], wet: list[Reading]) -> bool:
    """The margins allow for steps of 1 dB and for the counting of drops."""
    dry_values = {reading.channel: _measurement(reading) or 0.0 for reading in dry}
    for reading in wet:
        change = (_measurement(reading) or 0.0) - dry_values.get(reading.channel, 0.0)
        expected = (
            -_SHOWER.attenuation_db if isinstance(reading, LevelReading) else _SHOWER.rain_mm_h
        )
        if abs(change / expected - 1) < 0.25:
            return True
    return False


def _linked_channels(device: Simulator) -> list[str]:
    sublinks = (device.link_table("device") or {}).get("sublinks", {}).values()
    ends = [sublink[key] for sublink in sublinks for key in ("rx", "tx") if key in sublink]
    return [end.removeprefix("device/") for end in ends]


def _resources() -> set[object]:
    # The listing's own descriptor is gone by the time that it is looked at.
    files = [path.name for path in list(Path("/dev/fd").iterdir()) if path.exists()]
    return {*files, *threading.enumerate()}
