"""Time zones as users name them, in site files, options, tables and logs alike."""

import contextlib
import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

# Left out because they mean two things: CST, IST, BST, AST.
_ZONE_HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1}
_ZONE_HOURS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "EST": -5}
_ZONE_HOURS |= {"EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?")
_REGIONS = ("CET", "EET", "WET")


def utc_offset(name: str) -> timedelta | None:
    """Of `+01:00`, `UTC+2` or `CEST`. None where the name does not fix one."""
    name = name.strip().upper()
    if name in _ZONE_HOURS:
        return timedelta(hours=_ZONE_HOURS[name])
    found = _OFFSET.fullmatch(name)
    if not found or int(found[2]) >= 15:
        return None
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return -offset if found[1] == "-" else offset


def find_zone(name: str) -> tzinfo:
    """The zone of a whole log, so CET has its summer time. Raises ValueError."""
    name = name.strip()
    if name.upper() not in _REGIONS and (offset := utc_offset(name)) is not None:
        return timezone(offset, name)
    with contextlib.suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    for key in available_timezones():
        if key.casefold() == name.casefold():
            return ZoneInfo(key)
    raise ValueError(
        f"{name!r} is not a known time zone; write one such as UTC, Europe/Prague or +01:00"
    )
