"""Route two: a send/expect script on the management port."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from rainhop_hardware.metrohopper.parser import Parser, as_text
from rainhop_hardware.metrohopper.settings import MetroHopperSettings, Step
from rainhop_hardware.transports.line import Line
from rainhop_plugins import Context, DeviceError, LevelReading
from rainhop_plugins.secret import redact, secrets_in

T = TypeVar("T")

MAX_REPLY_BYTES = 16_384


class ScriptRoute:
    def __init__(self, settings: MetroHopperSettings, parser: Parser, context: Context) -> None:
        self._settings = settings
        self._parser = parser
        self._context = context
        self._line = Line(settings, context.timeout_s)
        self._prompt = re.compile(settings.prompt, re.MULTILINE) if settings.prompt else None
        self._secrets = list(secrets_in(settings))
        self._heard = b""
        self._used_chars = 0
        self._deadline_s = 0.0

    def open(self) -> None:
        self._start_exchange()
        self._line.open()
        for step in self._settings.login:
            # A serial console stays logged in while we are away, and shows its prompt at once.
            if step.expect and not self._expect(step.expect, unless=self._prompt):
                return
            self._send(step)
        if self._settings.login and self._settings.prompt:
            self._expect(self._settings.prompt)

    def read(self) -> list[LevelReading]:
        self._start_exchange()
        while self._line.read(0) and time.monotonic() < self._deadline_s:
            self._context.counts["unasked_replies"] += 1  # a late one must not pass for the next
        for step in self._settings.poll:
            if step.expect:
                self._expect(step.expect)
            self._send(step)
        wanted = "pattern and then prompt" if self._prompt else "pattern"
        matches = self._wait(self._levels, wanted)
        readings = (self._parser.reading(found) for found in matches)
        return list({reading.channel: reading for reading in readings}.values())

    def close(self) -> None:
        self._line.close()

    def _start_exchange(self) -> None:
        self._heard, self._used_chars = b"", 0
        self._deadline_s = time.monotonic() + self._context.timeout_s

    def _send(self, step: Step) -> None:
        if step.line is not None:
            self._context.trace("> ***" if step.send_secret else f"> {step.line!r}")
            self._line.write((step.line + self._settings.line_end).encode())

    def _expect(self, pattern: str, unless: re.Pattern[str] | None = None) -> bool:
        """Wait for `pattern`. Return False if `unless` came instead."""
        wanted = re.compile(pattern, re.MULTILINE)

        def search(text: str) -> re.Match[str] | None:
            since = self._used_chars
            return wanted.search(text, since) or (unless.search(text, since) if unless else None)

        found = self._wait(search, repr(pattern))
        self._used_chars = found.end()
        return found.re is wanted

    def _levels(self, text: str) -> list[re.Match[str]]:
        """Only a finished reply counts: "-5" may be the start of "-52.5"."""
        if self._prompt is None:
            return list(self._parser.pattern.finditer(text[: text.rfind("\n") + 1]))
        matches = list(self._parser.pattern.finditer(text))
        return matches if matches and self._prompt.search(text, matches[-1].end()) else []

    def _wait(self, search: Callable[[str], T | None], wanted: str) -> T:
        try:
            while not (found := search(as_text(self._heard))):
                left_s = self._deadline_s - time.monotonic()
                if left_s <= 0 or len(self._heard) > MAX_REPLY_BYTES:
                    raise self._failure(wanted)
                self._heard += self._line.read(left_s)
        finally:
            for line in self._unused_text().splitlines(keepends=True):
                self._context.trace(f"< {line!r}")
        return found

    def _unused_text(self) -> str:
        return redact(as_text(self._heard)[self._used_chars :], self._secrets)

    def _failure(self, wanted: str) -> DeviceError:
        limit = f"within {self._context.timeout_s:g} s"
        if len(self._heard) > MAX_REPLY_BYTES:
            limit = f"in {MAX_REPLY_BYTES} bytes"
        text = self._unused_text()
        heard = f"the reply ends {text[-80:]!r}" if text.strip() else "the radio is silent"
        return DeviceError(f"no match for {wanted} {limit}; {heard}")
