"""Specific attenuation by rain, γ = k·R^α, from the regression of ITU-R P.838-3."""

import math
from typing import NamedTuple


class _Regression(NamedTuple):
    """A line plus Gaussians (height, centre, width), all in log10 of the frequency."""

    slope: float
    offset: float
    gaussians: tuple[tuple[float, float, float], ...]

    def at(self, frequency_ghz: float) -> float:
        x = math.log10(frequency_ghz)
        bumps = sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in self.gaussians)
        return bumps + self.slope * x + self.offset


_LOG_K = {
    "H": _Regression(
        -0.18961,
        0.71147,
        (
            (-5.33980, -0.10008, 1.13098),
            (-0.35351, 1.26970, 0.45400),
            (-0.23789, 0.86036, 0.15354),
            (-0.94158, 0.64552, 0.16817),
        ),
    ),
    "V": _Regression(
        -0.16398,
        0.63297,
        (
            (-3.80595, 0.56934, 0.81061),
            (-3.44965, -0.22911, 0.51059),
            (-0.39902, 0.73042, 0.11899),
            (0.50167, 1.07319, 0.27195),
        ),
    ),
}
_ALPHA = {
    "H": _Regression(
        0.67849,
        -1.95537,
        (
            (-0.14318, 1.82442, -0.55187),
            (0.29591, 0.77564, 0.19822),
            (0.32177, 0.63773, 0.13164),
            (-5.37610, -0.96230, 1.47828),
            (16.1721, -3.29980, 3.43990),
        ),
    ),
    "V": _Regression(
        -0.053739,
        0.83433,
        (
            (-0.07771, 2.33840, -0.76284),
            (0.56727, 0.95545, 0.54039),
            (-0.20238, 1.14520, 0.26809),
            (-48.2991, 0.791669, 0.116226),
            (48.5833, 0.791459, 0.116479),
        ),
    ),
}


def coefficients(frequency_ghz: float, polarization: str) -> tuple[float, float]:
    """Give (k, α) for a level path, with γ in dB/km and R in mm/h. Polarization is "H" or "V"."""
    if not 1 <= frequency_ghz <= 1000:
        raise ValueError(f"ITU-R P.838-3 covers 1 to 1000 GHz, not {frequency_ghz:g} GHz")
    if polarization not in _LOG_K:
        raise ValueError(f'polarization must be "H" or "V", not {polarization!r}')
    return 10 ** _LOG_K[polarization].at(frequency_ghz), _ALPHA[polarization].at(frequency_ghz)
