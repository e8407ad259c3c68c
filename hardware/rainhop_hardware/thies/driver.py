"""Listens to a Thies LPM, or polls it. It never changes a setting on the instrument."""

import math
import re
import time
from typing import Annotated, Literal

from rainhop_hardware.thies import spectrum
from rainhop_hardware.thies.reading import STATUS_FLAGS, Gate, to_reading
from rainhop_hardware.thies.telegram import LineSplitter, Telegram, split_at_heads
from rainhop_hardware.transports.line import Line, LineSettings
from rainhop_plugins import Context, DisdrometerReading, Driver, setting

_WAIT_S = 0.4
_TURN_ROUND_S = 0.2  # on two wires, a command must not run into a reply
_POLL_AT_SECOND = 30  # the instrument refuses a poll near the change of its minute
_POLL_AGAIN_SECONDS = 10
_NOISE_BYTES = 5400  # more than two of the longest telegrams
_AREA_REPLY = re.compile(rb"!(\d\d)AU(\d{5})")
_LEAST_MM2, _MOST_MM2 = spectrum.AREA_RANGE_MM2
_Area = Annotated[float, setting("an area from 3800 to 5500 mm²", ge=_LEAST_MM2, le=_MOST_MM2)]


class ThiesSettings(LineSettings, frozen=True, kw_only=True):
    mode: Literal["pushed", "polled"] = "pushed"
    address: Annotated[int, setting("an address from 0 to 99", ge=0, le=99)] | None = None
    telegram: Literal[4, 5, 6, 7, 8, 9] = 4
    area_mm2: _Area | None = None
    accept_bad_checksum: bool = False


class Thies(Driver[ThiesSettings]):
    """Thies CLIMA Laser Precipitation Monitor, on a serial line."""

    name = "thies"
    Settings = ThiesSettings
    default_interval_s = 60.0

    def __init__(self, settings: ThiesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._line = Line(settings, context.timeout_s)
        self._splitter = LineSplitter()
        last_minutes = context.state.setdefault("last_minutes", {})
        self._gate = Gate(settings.accept_bad_checksum, context.counts, last_minutes)
        self._address = f"{settings.address or 0:02}"
        self._area_mm2 = settings.area_mm2
        self._serial_number: str | None = None
        self._device_second_s = context.interval_s / 60
        self._ask_area_at_s = self._poll_at_s = math.inf
        self._unused_bytes = 0

    @property
    def streaming(self) -> bool:
        return True

    def open(self) -> None:
        self._line.open()
        if self._area_mm2 is None:
            self._command("AU")
        if self.settings.mode == "polled":
            self._poll_at_s = time.monotonic() + _TURN_ROUND_S

    def read(self) -> list[DisdrometerReading]:
        self._send_what_is_due()
        due_in_s = min(self._poll_at_s, self._ask_area_at_s) - time.monotonic()
        data = self._line.read(min(_WAIT_S, due_in_s))
        self._unused_bytes += len(data)
        readings = [reading for line in self._splitter.feed(data) for reading in self._take(line)]
        if self._unused_bytes > _NOISE_BYTES:
            self.context.warnings["line"] = (
                "bytes arrive, but no sound telegram; check baud and the wiring, and if "
                "bad_checksum is being counted, see accept_bad_checksum"
            )
        return readings

    def close(self) -> None:
        self._line.close()

    def _send_what_is_due(self) -> None:
        now_s = time.monotonic()
        if now_s >= self._poll_at_s:
            self._command(f"TR{self.settings.telegram:05}")
            # Until a telegram comes. On a slow line, one takes longer than the usual pause.
            wire_s = 2700 * 10 / self.settings.baud
            pause_s = max(_POLL_AGAIN_SECONDS, wire_s + 2) * self._device_second_s
            self._poll_at_s = now_s + pause_s
        elif now_s >= self._ask_area_at_s:
            self._command("AU")
            self._ask_area_at_s = math.inf

    def _command(self, text: str) -> None:
        self.context.trace(f"> {self._address}{text}")
        self._line.write(f"\r{self._address}{text}\r".encode())

    def _take(self, line: bytes) -> list[DisdrometerReading]:
        self.context.trace(f"< {line[:160]!r}")
        reply = _AREA_REPLY.search(line)
        if reply and reply[1].decode() == self._address and 850 <= int(reply[2]) <= 1200:
            reported_mm2 = spectrum.area_from_parameter_mm2(int(reply[2]))
            self._area_mm2 = self.settings.area_mm2 or reported_mm2
        _, pieces = split_at_heads(line)
        telegrams = (self._gate.admit(piece) for piece in pieces if self._is_ours(piece))
        return [self._reading(telegram) for telegram in telegrams if telegram]

    def _is_ours(self, piece: bytes) -> bool:
        if self.settings.address in (None, int(piece[:2])):
            return True
        self.context.counts["other_address"] += 1
        return False

    def _reading(self, telegram: Telegram) -> DisdrometerReading:
        now_s = time.monotonic()
        if self._serial_number not in (None, telegram.serial_number):
            self._area_mm2 = self.settings.area_mm2  # another instrument, another area
        self._address, self._serial_number = telegram.address, telegram.serial_number
        if self._area_mm2 is None:
            self._ask_area_at_s = now_s + _TURN_ROUND_S
        time_s = None
        if self.settings.mode == "polled":
            age_s = telegram.second * self._device_second_s
            time_s = time.time() - age_s
            self._poll_at_s = now_s - age_s + (60 + _POLL_AT_SECOND) * self._device_second_s
        reading = to_reading(telegram, self._area_mm2, time_s)
        self._unused_bytes = 0
        self.context.warnings.pop("line", None)
        self.context.warnings.pop("instrument", None)
        if faults := [f for f in reading.flags if f in (*STATUS_FLAGS.values(), "not_ready")]:
            self.context.warnings["instrument"] = f"the instrument reports {', '.join(faults)}"
        return reading
