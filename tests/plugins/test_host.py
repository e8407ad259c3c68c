import asyncio
import itertools
import math
import threading

import numpy as np
import pytest

from rainhop_plugins import Context, DeviceError, Driver, LevelReading, Secret, Settings
from rainhop_plugins.host import MAX_STUCK_THREADS, DriverHost
from support import wait_until
from support.hardware import Device, failure_of, read_once

GOOD = LevelReading("a", rx_dbm=-40.0)


class Login(Settings, frozen=True):
    password: Secret | None = None


def driver(read, **members):
    return type("Scripted", (Driver,), {"name": "x", "Settings": Login, "read": read, **members})


class UnprintableError(Exception):
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "must return a list"),
        ([{"rx_dbm": -40}], "expected a reading"),
        ([LevelReading("a", rx_dbm=math.nan)], "rx_dbm"),
        ([LevelReading("a", rx_dbm=-999)], "rx_dbm"),
        ([LevelReading("a", rx_dbm="-40")], "rx_dbm"),
        ([LevelReading("a", state="fine")], "state"),
        ([LevelReading("\ud800")], "bad reading"),
        (itertools.repeat(GOOD), "more than 10000"),
    ],
)
def test_nonsense_is_refused(result, message):
    assert message in str(failure_of(driver(lambda _: result), {}))


def test_numpy_values_become_plain():
    [reading] = read_once(driver(lambda _: [LevelReading("a", rx_dbm=np.float32(-40))]), {})
    assert (reading, type(reading.rx_dbm)) == (GOOD, float)


@pytest.mark.parametrize("never_blocks", [False, True])
@pytest.mark.parametrize(
    "error", [KeyError(1), SystemExit(1), asyncio.CancelledError(), UnprintableError()]
)
def test_whatever_is_raised_closes_the_driver_and_a_new_one_follows(error, never_blocks):
    troubles, closed = [error], []

    async def read(_):
        if troubles:
            raise troubles.pop()
        return [GOOD]

    kind = driver(read, never_blocks=never_blocks, close=lambda self: closed.append(self))
    with Device(kind, {}) as device:
        assert type(error).__name__ in str(device.failure())
        assert device.read() == [GOOD]
    assert len(set(closed)) == 2


@pytest.mark.parametrize(("asked_s", "pause_s"), [(90, 90), (math.inf, 3600), ("soon", 0)])
def test_an_error_is_one_line_with_no_secret_and_a_sane_pause(asked_s, pause_s):
    def read(_):
        raise DeviceError("refused\n  hunter2", retry_after_s=asked_s)

    error = failure_of(driver(read), {"password": "hunter2"})
    assert (str(error), error.retry_after_s) == ("refused ***", pause_s)


def test_a_hung_driver_holds_up_no_other_and_takes_few_threads(monkeypatch):
    monkeypatch.setattr("rainhop_plugins.host._CLOSE_TIMEOUT_S", 0.01)
    release = threading.Event()
    context = Context(timeout_s=0.05)
    hung = DriverHost(driver(lambda _: release.wait() and [GOOD]), Login(), context)
    sound = DriverHost(driver(lambda _: [GOOD]), Login(), Context(timeout_s=30))

    async def read_both():
        return await asyncio.gather(hung.read(), sound.read(), return_exceptions=True)

    outcomes = []

    def gave_up():
        outcomes.append(asyncio.run(read_both()))
        return "the driver hangs" in str(outcomes[-1][0])

    wait_until(gave_up)
    release.set()
    assert len(outcomes) > MAX_STUCK_THREADS
    assert all(readings == [GOOD] for _, readings in outcomes)
    assert "no answer within 0.05 s" in str(outcomes[0][0])
    wait_until(lambda: not hung.stuck)
    context.timeout_s = 30
    assert asyncio.run(read_both()) == [[GOOD], [GOOD]]
    for host in (hung, sound):
        asyncio.run(host.close())


@pytest.mark.parametrize("never_blocks", [False, True])
def test_the_agents_own_stop_is_not_a_device_error(never_blocks):
    kind = driver(lambda _: asyncio.sleep(0.5, [GOOD]), never_blocks=never_blocks)

    async def stop_in_mid_read():
        host = DriverHost(kind, Login(), Context())
        reading = asyncio.create_task(host.read())
        await asyncio.sleep(0)
        reading.cancel()
        await asyncio.wait([reading])
        await host.close()
        return reading.cancelled()

    assert asyncio.run(stop_in_mid_read())
