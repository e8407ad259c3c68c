"""Runs drivers as the agent does, and plays bytes to them over a pty."""

import asyncio
import contextlib
import os
import threading
import time
import tty

import pytest

from rainhop_plugins import Context, DeviceError
from rainhop_plugins.host import DriverHost
from rainhop_plugins.settings import parse_settings


def settings_of(kind, table):
    own = {key: value for key, value in table.items() if key not in ("driver", "interval_s")}
    return parse_settings(kind.Settings, own)


class Device(contextlib.AbstractContextManager):
    """A driver inside a DriverHost, with blocking calls."""

    def __init__(self, kind, table, *, timeout_s=20, state=None):
        self.trace = []
        interval_s = table.get("interval_s", kind.default_interval_s)
        self.context = Context(interval_s, timeout_s, state or {}, trace=self.trace.append)
        self.host = DriverHost(kind, settings_of(kind, table), self.context)
        self._runner = asyncio.Runner()

    def open(self):
        self._runner.run(self.host.open())

    def read(self):
        return self._runner.run(self.host.read())

    def read_until(self, done, timeout_s=60):
        """Gather a stream's readings until `done(readings)`."""
        readings, deadline_s = [], time.monotonic() + timeout_s
        while not done(readings):
            assert time.monotonic() < deadline_s, f"only {len(readings)} readings"
            readings += self.read()
        return readings

    def take(self, count):
        return self.read_until(lambda readings: len(readings) >= count)

    def failure(self):
        with pytest.raises(DeviceError) as caught:
            self.read()
        return caught.value

    def __exit__(self, *_):
        self._runner.run(self.host.close())
        self._runner.close()


def read_once(kind, table):
    with Device(kind, table) as device:
        return device.read()


def failure_of(kind, table, timeout_s=20):
    with Device(kind, table, timeout_s=timeout_s) as device:
        return device.failure()


def levels(reading):
    return reading.rx_dbm, reading.tx_dbm, reading.tx_frequency_ghz, reading.rx_frequency_ghz


class Pty(contextlib.AbstractContextManager):
    """The far end of a serial line. `answers` maps a command to the pieces of its reply."""

    def __init__(self, answers=None):
        self._fd, self._device_fd = os.openpty()
        tty.setraw(self._device_fd)
        self.path = os.ttyname(self._device_fd)
        self.heard = []
        self._answers = answers or {}
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def play(self, data):
        threading.Thread(target=self.write, args=[data], daemon=True).start()

    def write(self, data):
        while data:
            data = data[os.write(self._fd, data) :]

    def _listen(self):
        rest = b""
        with contextlib.suppress(OSError):
            while data := os.read(self._fd, 4096):
                *commands, rest = (rest + data).split(b"\r")
                for command in commands:
                    self.heard.append(command)
                    for piece in self._answers.get(command, ()):
                        self.write(piece)
                        time.sleep(0.03)

    def __exit__(self, *_):
        os.close(self._device_fd)
        self._listener.join(5)
        os.close(self._fd)
