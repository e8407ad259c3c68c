"""Finds and checks Thies LPM telegrams (firmware 2.x) in bytes."""

import re
from dataclasses import dataclass

from rainhop_hardware.thies.spectrum import CELLS

MAX_LINE_BYTES = 16_384
HEAD = re.compile(rb"\d\d;\d{4};\d\.\d\d;\d\d\.\d\d\.\d\d(?:\d\d)?;\d\d:\d\d:\d\d;")

_HEAD_BYTES = 33
_KINDS_BY_LENGTH = {21: 8, 25: 9, 51: 6, 55: 7, 69: 10, 520: 4, 524: 5}
_EXTRA_CHANNELS_FIELD = {5: 521, 7: 52, 9: 22, 10: 52}
_SPECTRUM_FIELD = 81
_CHECKSUM = re.compile(rb"[0-9A-F]{2}(?![\w.:/-])")
_FRAME_SUM = 87  # STX, the last semicolon, CR, LF and ETX
_OLD_RESIDUAL = ord(";")  # firmware 2.03 leaves one semicolon out of its sum
_NUMBER = re.compile(rb"[-+]?\d{1,9}(\.\d{1,3})?")
_ALL_NINES = re.compile(rb"9+(\.9+)?")


class DamagedError(ValueError):
    """This began as a telegram, but bytes were lost or changed."""


@dataclass(frozen=True)
class Telegram:
    """`values` runs from the address to the last value before the checksum."""

    kind: int
    values: tuple[bytes, ...]
    checksum_ok: bool
    size_bytes: int

    def text(self, field: int) -> str:
        """Fields are numbered as in the manual, where 1 is STX."""
        return self.values[field - 2].decode("latin-1")

    def number(self, field: int) -> float | None:
        """A field that is filled with nines holds no value."""
        raw = self.values[field - 2]
        if not _NUMBER.fullmatch(raw) or _ALL_NINES.fullmatch(raw):
            return None
        return float(raw)

    @property
    def address(self) -> str:
        return self.text(2)

    @property
    def serial_number(self) -> str:
        return self.text(3)

    @property
    def minute(self) -> str:
        """Names the device's minute. Values are renewed only once in it."""
        return f"{self.serial_number} {self.text(5)} {self.text(6)[:5]}"

    @property
    def second(self) -> int:
        return min(int(self.text(6)[6:]), 59)

    @property
    def has_diagnostics(self) -> bool:
        return self.kind not in (8, 9)

    @property
    def extra_channels_field(self) -> int | None:
        return _EXTRA_CHANNELS_FIELD.get(self.kind)

    @property
    def cells(self) -> tuple[bytes, ...]:
        """The spectrum's counts as sent, or nothing in a short telegram."""
        return self.values[_SPECTRUM_FIELD - 2 :][:CELLS]


class LineSplitter:
    """Cuts a stream at CR and at LF, in bounded memory. Command replies end in a bare CR."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        if len(rest) > MAX_LINE_BYTES:  # noise, or telegrams that have lost their line ends
            head = HEAD.search(rest, len(rest) - MAX_LINE_BYTES // 2)
            cut = head.start() if head else len(rest) - _HEAD_BYTES
            lines.append(rest[:cut])
            rest = rest[cut:]
        self._rest = rest
        return [line for line in lines if line]


def checksum(body: bytes) -> int:
    """`body` runs from the address through the semicolon before the checksum."""
    return -(sum(body) + _FRAME_SUM) % 256


def split_at_heads(line: bytes) -> tuple[bytes, list[bytes]]:
    """Return what comes before the first telegram, and a piece for each one that starts here."""
    starts = [head.start() for head in HEAD.finditer(line)]
    ends = [*starts, len(line)]
    return line[: ends[0]], [line[start:end] for start, end in zip(starts, ends[1:], strict=True)]


def parse(piece: bytes) -> Telegram:
    """Read the telegram that `piece` starts with. What follows its checksum is ignored."""
    values = piece.split(b";", max(_KINDS_BY_LENGTH))
    for length, kind in _KINDS_BY_LENGTH.items():
        if len(values) >= length and _CHECKSUM.match(values[length - 1]):
            body = b";".join(values[: length - 1]) + b";"
            residual = (int(values[length - 1][:2], 16) - checksum(body)) % 256
            checksum_ok = residual in (0, _OLD_RESIDUAL)
            telegram = Telegram(kind, tuple(values[: length - 1]), checksum_ok, len(body) + 2)
            _check_shape(telegram)
            return telegram
    raise DamagedError("the number of values fits no telegram")


def _check_shape(telegram: Telegram) -> None:
    """A byte sum misses swapped bytes, and may be switched off."""
    if not all(re.fullmatch(r"\d{3}\.\d{3}", telegram.text(field)) for field in (14, 15, 16)):
        raise DamagedError("an intensity is not a number")
    cells = telegram.cells
    if cells and not (b"".join(cells).isdigit() and set(map(len, cells)) in ({3}, {4})):
        raise DamagedError("the spectrum is not made of counts")
