"""The superseded table of ITU-R P.838-1, which older link plans were made with."""

import numpy as np

# GHz, k for H and V, α for H and V
_TABLE = (
    (1, 0.0000387, 0.0000352, 0.912, 0.880),
    (2, 0.000154, 0.000138, 0.963, 0.923),
    (4, 0.000650, 0.000591, 1.121, 1.075),
    (6, 0.00175, 0.00155, 1.308, 1.265),
    (7, 0.00301, 0.00265, 1.332, 1.312),
    (8, 0.00454, 0.00395, 1.327, 1.310),
    (10, 0.0101, 0.00887, 1.276, 1.264),
    (12, 0.0188, 0.0168, 1.217, 1.200),
    (15, 0.0367, 0.0335, 1.154, 1.128),
    (20, 0.0751, 0.0691, 1.099, 1.065),
    (25, 0.124, 0.113, 1.061, 1.030),
    (30, 0.187, 0.167, 1.021, 1.000),
    (35, 0.263, 0.233, 0.979, 0.963),
    (40, 0.350, 0.310, 0.939, 0.929),
    (45, 0.442, 0.393, 0.903, 0.897),
    (50, 0.536, 0.479, 0.873, 0.868),
    (60, 0.707, 0.642, 0.826, 0.824),
    (70, 0.851, 0.784, 0.793, 0.793),
    (80, 0.975, 0.906, 0.769, 0.769),
    (90, 1.06, 0.999, 0.753, 0.754),
    (100, 1.12, 1.06, 0.743, 0.744),
    (120, 1.18, 1.13, 0.731, 0.732),
    (150, 1.31, 1.27, 0.710, 0.711),
    (200, 1.45, 1.42, 0.689, 0.690),
    (300, 1.36, 1.35, 0.688, 0.689),
    (400, 1.32, 1.31, 0.683, 0.684),
)


def coefficients(frequency_ghz: float, polarization: str) -> tuple[float, float]:
    """Give (k, α). Between rows, log k and α are linear in the frequency's logarithm."""
    if not 1 <= frequency_ghz <= 400:
        raise ValueError(f"ITU-R P.838-1 covers 1 to 400 GHz, not {frequency_ghz:g} GHz")
    ghz, k_h, k_v, alpha_h, alpha_v = np.array(_TABLE).T
    k, alpha = {"H": (k_h, alpha_h), "V": (k_v, alpha_v)}[polarization]
    at, rows = np.log(frequency_ghz), np.log(ghz)
    return float(np.exp(np.interp(at, rows, np.log(k)))), float(np.interp(at, rows, alpha))
