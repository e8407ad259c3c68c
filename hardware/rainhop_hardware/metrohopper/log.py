"""Route one: the log that the vendor's scripting tool writes."""

import time
from pathlib import Path

from rainhop_hardware.metrohopper.follow import Follower
from rainhop_hardware.metrohopper.parser import Parser, as_text
from rainhop_plugins import Context, DeviceError, LevelReading

_IDLE_S = 0.25
_TRACED_LINES = 10
_STRANGE_LINES = 5  # a header or two is no cause for a warning
_MOST_LINE_CHARS = 2000


class LogRoute:
    def __init__(self, path: Path, parser: Parser, context: Context) -> None:
        self._path = path
        self._parser = parser
        self._context = context
        self._follower = Follower(path, context.state.get("bookmark"))
        self._strange_in_a_row = 0

    def open(self) -> None:
        try:
            # Old lines with no time of their own would pass for the present.
            self._follower.open(skip_old_lines=not self._parser.timed)
        except OSError as error:
            raise self._failure(error) from None

    def read(self) -> list[LevelReading]:
        try:
            lines = [as_text(line)[:_MOST_LINE_CHARS] for line in self._follower.read_lines()]
        except OSError as error:
            raise self._failure(error) from None
        if not lines:
            time.sleep(_IDLE_S)
        for line in lines[:_TRACED_LINES]:
            self._context.trace(f"< {line!r}")
        readings = [reading for line in lines if (reading := self._reading(line))]
        self._context.state["bookmark"] = self._follower.bookmark
        if self._parser.timed:
            return readings
        return list({reading.channel: reading for reading in readings}.values())

    def close(self) -> None:
        self._follower.close()

    def _reading(self, line: str) -> LevelReading | None:
        found = self._parser.pattern.search(line)
        if found is None:
            self._drop("unmatched_lines", f"pattern does not match lines such as {line[:80]!r}")
            return None
        try:
            reading = self._parser.reading(found, self._context.state.get("time_s"))
        except (ValueError, OverflowError):
            self._drop("bad_times", f"time_format does not fit {(found['time'] or '')[:40]!r}")
            return None
        self._context.state["time_s"] = reading.time_s
        self._strange_in_a_row = 0
        self._context.warnings.pop("log", None)
        return reading

    def _drop(self, count: str, warning: str) -> None:
        self._context.counts[count] += 1
        self._strange_in_a_row += 1
        if self._strange_in_a_row >= _STRANGE_LINES:
            self._context.warnings["log"] = warning

    def _failure(self, error: OSError) -> DeviceError:
        return DeviceError(f"cannot read {self._path}: {error.strerror}")
