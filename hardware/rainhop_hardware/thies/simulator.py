"""A simulated Thies LPM, whose drops follow the Marshall–Palmer distribution."""

import bisect
import contextlib
import math
import re
import time
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from rainhop_hardware.thies import spectrum
from rainhop_hardware.thies.telegram import checksum
from rainhop_hardware.transports.line_simulator import LineSimulator

_AREA_PARAMETER = 1010
_AREA_MM2 = spectrum.area_from_parameter_mm2(_AREA_PARAMETER)
_LAST_SECOND_FOR_POLLS = 57
_DIAGNOSTICS = "0;" * 16 + "+21;27;1670;4010;2890;240;057;060;99999;999;9999;9999;9999"
_EXTRA_CHANNELS = "+14.2;088.0;9999;999"


class ThiesSimulator(LineSimulator):
    """A simulated Thies LPM.

    Its minute lasts `minute_s`, so that nobody waits for a telegram. Set 60 for real time.
    """

    driver = "thies"
    variants = ("pushed", "polled", "pushed-tcp")

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        super().__init__(variant, port=port)
        self.minute_s = 1.0
        self._created_s = time.monotonic()
        self._clock_start_s = time.time() // 60 * 60
        self._pushed_minute = 0

    def device_table(self) -> dict[str, Any]:
        mode = self.variant.removesuffix("-tcp")
        return {**super().device_table(), "mode": mode, "interval_s": self.minute_s}

    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        super().plug_in(cleanup)
        self._pushing = self.variant != "polled"

    def hear(self, command: str) -> None:
        if command.upper() == "00AU":
            self.send(f"!00AU{_AREA_PARAMETER:05}\r".encode())
        elif poll := re.fullmatch(r"00TR0000([4-9])", command.upper()):
            self._pushing = False
            elapsed_s = self._elapsed_s()
            refused = elapsed_s % 60 > _LAST_SECOND_FOR_POLLS
            self.send(b"!00TR00001\r" if refused else self.telegram(int(poll[1]), elapsed_s))
        elif command.startswith("00"):
            self.send(b"!00CI00002\r")

    def tick(self) -> None:
        minute = self._elapsed_s() // 60
        if self._pushing and minute > self._pushed_minute:
            self._pushed_minute = minute
            self.send(self.telegram(5, minute * 60))

    def telegram(self, kind: int, elapsed_s: int) -> bytes:
        """The present weather, `elapsed_s` on the device's clock after it was made."""
        cells = self._drops(self.weather().rain_mm_h)
        rain_mm_h = min(spectrum.rain_mm_h(spectrum.as_rows(cells), _AREA_MM2), 999.0)
        clock = datetime.fromtimestamp(self._clock_start_s + elapsed_s, UTC)
        intensity = f"{rain_mm_h:07.3f}"
        values = ["00", "0000", "2.52", f"{clock:%d.%m.%y}", f"{clock:%H:%M:%S}"]
        values += [*_codes(rain_mm_h), intensity] * 2
        values += [intensity, "000.000", "0000.00", "99999", "-9.9", "100", "0.0"]
        if kind <= 7:
            values += [_DIAGNOSTICS, f"{sum(cells):05}"]
        if kind <= 5:
            values += ["00000.000", *["00000", "00000.000"] * 14]
            values += [f"{count:03}" for count in cells]
        if kind % 2:
            values.append(_EXTRA_CHANNELS)
        body = ";".join(values).encode() + b";"
        return b"\x02%s%02X;\r\n\x03" % (body, checksum(body))

    def _elapsed_s(self) -> int:
        return int((time.monotonic() - self._created_s) * 60 / self.minute_s)

    def _drops(self, rain_mm_h: float) -> list[int]:
        cells = [0] * spectrum.CELLS
        if rain_mm_h <= 0:
            return cells
        slope_per_mm = 4.1 * rain_mm_h**-0.21
        shares = {}
        for row, (low_mm, high_mm) in enumerate(pairwise(spectrum.DIAMETER_EDGES_MM)):
            d_mm = spectrum.DIAMETERS_MM[row]
            speed_m_s = 9.65 - 10.3 * math.exp(-0.6 * d_mm)  # Atlas and others, 1973
            column = bisect.bisect_right(spectrum.SPEED_EDGES_M_S, speed_m_s) - 1
            shares[row, column] = math.exp(-slope_per_mm * d_mm) * (high_mm - low_mm) * speed_m_s
        cubes_mm3 = sum(share * spectrum.DIAMETERS_MM[at[0]] ** 3 for at, share in shares.items())
        scale = rain_mm_h / 60 * _AREA_MM2 / (math.pi / 6 * cubes_mm3 or math.inf)
        for (row, column), share in shares.items():
            count = int(share * scale + self.random.random())
            cells[row * spectrum.SPEED_CLASSES + column] = min(count, 999)
        return cells


def _codes(rain_mm_h: float) -> list[str]:
    """SYNOP 4677, SYNOP 4680 and METAR, which grade rain at different steps."""
    if rain_mm_h == 0:
        return ["00", "00", "NP   "]
    grade = bisect.bisect((0.5, 4.0), rain_mm_h)
    metar = ("-RA  ", "RA   ", "+RA  ")[bisect.bisect((2.5, 7.6), rain_mm_h)]
    return [str(61 + 2 * grade), str(61 + grade), metar]
