"""Turns a log's lines and a script's replies into readings, by the site file's pattern."""

import re
from datetime import UTC, datetime

from rainhop_hardware.fields import RX_RANGE_DBM, TX_RANGE_DBM, listed, measured
from rainhop_hardware.local_time import epoch_s
from rainhop_hardware.metrohopper.settings import MetroHopperSettings
from rainhop_plugins import LevelReading
from rainhop_plugins.readings import ChannelState
from rainhop_plugins.zones import find_zone

DEFAULT_CHANNEL = "radio"

_MARKS = re.compile(rb"^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\x1b\[[0-9;?]{0,20}[A-Za-z]")


def as_text(data: bytes) -> str:
    """Drop a byte-order mark, cursor codes and NULs. That also makes Latin UTF-16 readable."""
    data = _MARKS.sub(b"", data.replace(b"\0", b""))
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text)


class Parser:
    def __init__(self, settings: MetroHopperSettings) -> None:
        self.pattern = re.compile(settings.pattern, re.MULTILINE)
        self.timed = "time" in self.pattern.groupindex
        self._settings = settings
        self._zone = find_zone(settings.timezone) if self.timed and settings.timezone else UTC

    def reading(self, found: re.Match[str], previous_s: float | None = None) -> LevelReading:
        """Raises ValueError if the time cannot be read."""
        groups = {name: (text or "").strip() for name, text in found.groupdict().items()}
        rx, tx = (groups.get(name, "").replace(",", ".").replace("−", "-") for name in ("rx", "tx"))
        rx_dbm = measured(rx, RX_RANGE_DBM, self._settings.scale)
        state: ChannelState = "not_measuring" if rx_dbm is None else "up"
        if listed(rx, self._settings.no_signal):
            rx_dbm, state = None, "no_signal"
        return LevelReading(
            groups.get("channel", "")[:128] or DEFAULT_CHANNEL,
            rx_dbm=rx_dbm,
            tx_dbm=measured(tx, TX_RANGE_DBM, self._settings.scale),
            state=state,
            time_s=self._time_s(groups["time"], previous_s) if self.timed else None,
        )

    def _time_s(self, text: str, previous_s: float | None) -> float:
        match self._settings.time_format:
            case "epoch":
                time_s = float(text)
            case "iso":
                time_s = epoch_s(datetime.fromisoformat(text), self._zone, previous_s)
            case spelled:
                moment = datetime.strptime(text, spelled)  # noqa: DTZ007
                time_s = epoch_s(moment, self._zone, previous_s)
        if not 0 <= time_s <= 1e10:
            raise ValueError(f"{text!r} is not a time of this age")
        return time_s
