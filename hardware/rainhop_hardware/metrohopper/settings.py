"""The site file's keys. Every pattern comes from the user's own radio."""

import re
from pathlib import Path
from typing import Annotated

from rainhop_hardware.fields import RawValues
from rainhop_hardware.transports.line import LineSettings
from rainhop_plugins import Secret, Settings, SettingsError, setting
from rainhop_plugins.zones import find_zone

_Pattern = Annotated[str, setting("a regular expression, in single quotes", min_length=1)]
_GROUPS = ("rx", "tx", "channel", "time")


class Step(Settings, frozen=True):
    """Wait for `expect`, if given, and then send a line, if given."""

    expect: _Pattern | None = None
    send: str | None = None
    send_secret: Secret | None = None

    def __post_init__(self) -> None:
        _compiled("expect", self.expect or "")
        if self.send is not None and self.send_secret is not None:
            raise SettingsError("send", "give either this or send_secret")
        if self.expect is None and self.line is None:
            raise SettingsError("", "a step needs expect, send or send_secret")
        if self.send and re.search(r"(?i)assword|asscode|\bpin\b", self.expect or ""):
            raise SettingsError("send", "probe would show this; write send_secret instead")

    @property
    def line(self) -> str | None:
        return self.send_secret.reveal() if self.send_secret else self.send


class MetroHopperSettings(LineSettings, frozen=True, kw_only=True):
    pattern: Annotated[_Pattern, setting("a regular expression with a group (?P<rx>...)")]
    scale: float = 1.0
    no_signal: RawValues = ()
    log: Path | None = None
    time_format: str = "iso"
    timezone: str | None = None
    login: tuple[Step, ...] = ()
    poll: tuple[Step, ...] = ()
    prompt: _Pattern | None = None
    line_end: Annotated[str, setting('"\\r", "\\n", "\\r\\n" or ""', pattern=r"^\r?\n?\Z")] = "\r"

    def __post_init__(self) -> None:
        groups = _compiled("pattern", self.pattern).groupindex
        if "rx" not in groups:
            raise SettingsError("pattern", "needs a group for the RX level: (?P<rx>...)")
        if unknown := groups.keys() - _GROUPS:
            known = ", ".join(_GROUPS)
            raise SettingsError("pattern", f'unknown group "{min(unknown)}"; choose from {known}')
        if self.log:
            self._check_log(timed="time" in groups)
        else:
            self._check_script(timed="time" in groups)

    def _check_log(self, *, timed: bool) -> None:
        for key in ("serial_port", "host", "port", "login", "poll", "prompt"):
            if getattr(self, key):
                raise SettingsError(key, "belongs to a script; remove it, or remove log")
        if not timed:
            return
        if self.time_format not in ("iso", "epoch") and not re.search("%[Yy]", self.time_format):
            raise SettingsError(
                "time_format",
                'write "iso", "epoch" or a format with a year, such as "%d.%m.%Y %H:%M:%S"; '
                "for a log without dates, take the time group out of pattern",
            )
        if self.timezone is None and self.time_format != "epoch" and "%z" not in self.time_format:
            raise SettingsError("timezone", 'missing; add the zone of the log, such as "UTC"')
        try:
            find_zone(self.timezone or "UTC")
        except ValueError as error:
            raise SettingsError("timezone", str(error)) from None

    def _check_script(self, *, timed: bool) -> None:
        if not (self.serial_port or self.host):
            raise SettingsError("", "add log, or serial_port, or host and port")
        super().__post_init__()
        _compiled("prompt", self.prompt or "")
        if not self.poll:
            raise SettingsError("poll", 'missing; add the steps, such as [{ send = "COMMAND" }]')
        if timed:
            raise SettingsError("pattern", "a script's replies get the agent's time; drop time")


def _compiled(key: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise SettingsError(key, f"not a regular expression: {error}") from None
