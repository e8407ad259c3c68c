"""Reads one device for as long as the agent runs: schedule, back-off and health."""

import asyncio
import logging
from collections.abc import Callable

import msgspec

from rainhop.common.times import to_iso
from rainhop.site.config import Device
from rainhop.site.runtime.clock import Clock
from rainhop.site.runtime.turns import Turns
from rainhop.site.runtime.wiring_watch import WiringWatch
from rainhop.wire.status import DeviceHealth
from rainhop_plugins import Context, DeviceError, Reading
from rainhop_plugins.host import DriverHost

log = logging.getLogger(__name__)

LONGEST_PAUSE_S = 30.0
_LONGEST_ASKED_PAUSE_S = 3600.0
_MAX_STATE_BYTES = 65_536
_MAX_MISSED_TICKS = 60
_MAX_NOTES = 20

Deliver = Callable[["Poller", int, list[Reading]], None]
"""Takes the readings of one moment. None at all means that the device could not be read then."""


class Poller:
    def __init__(
        self,
        device: Device,
        clock: Clock,
        turns: Turns,
        state: object,
        deliver: Deliver,
        is_congested: Callable[[], bool],
    ) -> None:
        self.device = device
        self.context = Context(device.interval_s, device.timeout_s)
        self.context.state = dict(state) if isinstance(state, dict) else {}
        self.saved_state = msgspec.json.encode(self.context.state)
        """The driver's state as of the last readings that were delivered."""
        self.host = DriverHost(device.driver, device.settings, self.context)
        self.watch = WiringWatch(device)
        self.error: str | None = None
        self._clock = clock
        self._turns = turns
        self._deliver = deliver
        self._is_congested = is_congested
        self._interval_ms = round(device.interval_s * 1000)
        self._tick_ms = clock.now_ms()
        self._retry_at_s = 0.0
        self._heard_at_s = self._alive_at_s = clock.steady_s()
        self._errors = self._errors_in_a_row = 0
        self._last_reading_ms: int | None = None
        self._latency_ms: float | None = None
        self._logged_warnings: dict[str, str] = {}

    @property
    def state(self) -> str:
        if self.error:
            return "failing"
        return "starting" if self._last_reading_ms is None else "ok"

    @property
    def stalled(self) -> bool:
        """True only if this loop itself is stuck. A dead device keeps it turning."""
        longest_turn_s = self.device.interval_s + 3 * self.device.timeout_s + 30
        waited_s = self._clock.steady_s() - self._alive_at_s
        return waited_s > longest_turn_s and not self.host.in_overtime

    def follow_clock_step(self, step_ms: int) -> None:
        self._tick_ms += step_ms

    def warnings(self) -> dict[str, str]:
        notes = list((self.watch.warnings() | self.context.warnings).items())[:_MAX_NOTES]
        return {str(key)[:64]: self.host.redact(str(text))[:300] for key, text in notes}

    def health(self) -> DeviceHealth:
        counts = list(self.context.counts.items())[:_MAX_NOTES]
        return DeviceHealth(
            driver=self.device.driver.name,
            state=self.state,
            error=self.error,
            errors=self._errors,
            last_reading=to_iso(self._last_reading_ms) if self._last_reading_ms else None,
            latency_ms=self._latency_ms,
            warnings=list(self.warnings().values()),
            counts={str(key)[:64]: int(n) for key, n in counts if isinstance(n, int)},
        )

    async def run(self) -> None:
        try:
            try:
                await self.host.open()
            except DeviceError as error:
                self._failed(error)
            while True:
                self._alive_at_s = self._clock.steady_s()
                await (self._listen() if self.host.streaming else self._poll())
        finally:
            await self.host.close()

    async def _poll(self) -> None:
        while (wait_ms := self._next_tick_ms() - self._clock.now_ms()) > 0:
            await asyncio.sleep(wait_ms / 1000)
        self._report_missed_ticks(self._clock.now_ms() - self._interval_ms)
        self._tick_ms = self._next_tick_ms()
        async with self._turns.take(self.device.interval_s / 4):
            readings: list[Reading] = []
            started_s = self._clock.steady_s()
            if started_s >= self._retry_at_s:
                try:
                    readings = await self._read()
                    self._latency_ms = round((self._clock.steady_s() - started_s) * 1000, 1)
                except DeviceError as error:
                    self._failed(error)
            self._deliver(self, self._tick_ms, readings)

    async def _listen(self) -> None:
        pause_s = self._retry_at_s - self._clock.steady_s()
        if self.host.keeps_time and self._is_congested():  # a log can wait for the disk
            pause_s = max(pause_s, 0.1)
        if pause_s > 0:
            await asyncio.sleep(min(pause_s, self.device.interval_s))
            self._heard_at_s = self._clock.steady_s()
        else:
            try:
                if readings := await self._read():
                    self._tick_ms = self._clock.now_ms()
                    self._deliver(self, self._tick_ms, readings)
            except DeviceError as error:
                self._failed(error)
        if self.error:
            self._report_missed_ticks(self._clock.now_ms())

    async def _read(self) -> list[Reading]:
        readings = await self.host.read()
        self.saved_state = self._encoded_state()
        self.watch.see(readings, self._clock.steady_s(), streaming=self.host.streaming)
        self._log_new_warnings()
        silent_s = 3 * self.device.interval_s + self.device.timeout_s
        if not readings and self._clock.steady_s() - self._heard_at_s > silent_s:
            self._heard_at_s = self._clock.steady_s()
            await self.host.close()
            raise DeviceError(f"no reading for {silent_s:g} s")
        if readings:
            if self.error:
                log.info("device %s: reading again", self.device.name)
            self.error, self._errors_in_a_row = None, 0
            self._heard_at_s, self._last_reading_ms = self._clock.steady_s(), self._clock.now_ms()
        return readings

    def _encoded_state(self) -> bytes:
        try:
            encoded = msgspec.json.encode(self.context.state)
            if len(encoded) > _MAX_STATE_BYTES:
                raise ValueError(f"it is past the limit of {_MAX_STATE_BYTES} bytes")
        except (TypeError, ValueError, RecursionError) as error:
            self.context.state = msgspec.json.decode(self.saved_state)
            raise DeviceError(f"the driver's state cannot be saved: {error}") from None
        return encoded

    def _failed(self, error: DeviceError) -> None:
        if str(error) != self.error:
            log.warning("device %s: %s", self.device.name, error)
        self.error = str(error)
        self._errors += 1
        self._errors_in_a_row += 1
        pause_s = min(0.25 * 2 ** min(self._errors_in_a_row - 1, 10), LONGEST_PAUSE_S)
        asked_s = min(error.retry_after_s, _LONGEST_ASKED_PAUSE_S)
        self._retry_at_s = self._clock.steady_s() + max(pause_s, asked_s)

    def _next_tick_ms(self) -> int:
        return (self._tick_ms // self._interval_ms + 1) * self._interval_ms

    def _report_missed_ticks(self, until_ms: int) -> None:
        """So that a gap becomes records that say "unknown"."""
        self._tick_ms = max(self._tick_ms, until_ms - _MAX_MISSED_TICKS * self._interval_ms)
        while self._next_tick_ms() <= until_ms:
            self._tick_ms = self._next_tick_ms()
            self._deliver(self, self._tick_ms, [])

    def _log_new_warnings(self) -> None:
        warnings = self.warnings()
        for key in warnings.keys() - self._logged_warnings.keys():
            log.warning("device %s: %s", self.device.name, warnings[key])
        self._logged_warnings = warnings
