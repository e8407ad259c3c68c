"""The drop-size families of Le et al.: Marshall-Palmer, then gamma with μ from -3 to 3."""

import math

import numpy as np

from rainhop.physics import drops, p838
from rainhop.physics.arrays import Floats

_SHAPES = range(-3, 4)
NAMES = ("Marshall-Palmer", *(f"gamma {mu}" for mu in _SHAPES))

# The paper's Tables 2 and 3: k and α for H, then for V.
_TABLES = {
    25.0: (
        (0.1066, 1.0865, 0.1010, 1.0537),
        (0.1273, 1.0172, 0.1160, 0.9735),
        (0.1209, 1.0428, 0.1119, 0.9983),
        (0.1153, 1.0657, 0.1079, 1.0259),
        (0.1108, 1.0801, 0.1043, 1.0461),
        (0.1076, 1.0852, 0.1017, 1.0568),
        (0.1055, 1.0844, 0.0998, 1.0610),
        (0.1051, 1.0797, 0.0989, 1.0613),
    ),
    38.0: (
        (0.2826, 0.9891, 0.2645, 0.9747),
        (0.2891, 0.9018, 0.2689, 0.8817),
        (0.2941, 0.9161, 0.2742, 0.8960),
        (0.2935, 0.9473, 0.2738, 0.9299),
        (0.2893, 0.9772, 0.2698, 0.9627),
        (0.2849, 0.9991, 0.2657, 0.9867),
        (0.2811, 1.0138, 0.2623, 1.0030),
        (0.2756, 1.0245, 0.2569, 1.0149),
    ),
}
_BAND_WIDTH = 0.06

DIAMETERS_MM = np.arange(0.1, 8.0, 0.1)
_RATES_MM_H = np.geomspace(1, 150, 30)


def tabled_laws(frequency_ghz: float, polarization: str) -> Floats | None:
    """(k, α) for each family, near 25 or 38 GHz. Off the centre they move as ITU's do."""
    for centre_ghz, table in _TABLES.items():
        if abs(frequency_ghz / centre_ghz - 1) <= _BAND_WIDTH:
            laws = np.array(table)[:, :2] if polarization == "H" else np.array(table)[:, 2:]
            k, alpha = p838.coefficients(frequency_ghz, polarization)
            centre_k, centre_alpha = p838.coefficients(centre_ghz, polarization)
            return np.column_stack([laws[:, 0] * k / centre_k, laws[:, 1] + alpha - centre_alpha])
    return None


def computed_laws(extinction_mm2: Floats) -> Floats:
    """(k, α) for each family, from the cross-sections of drops of DIAMETERS_MM."""
    laws = []
    for mu in (None, *_SHAPES):
        spectra = np.array([_concentration_m3(mu, rate) for rate in _RATES_MM_H])
        db_km = drops.attenuation_db_km(spectra, extinction_mm2)
        alpha, log_k = np.polyfit(np.log(_RATES_MM_H), np.log(db_km), 1)
        laws.append((math.exp(log_k), alpha))
    return np.array(laws)


def _concentration_m3(mu: int | None, rain_mm_h: float) -> Floats:
    """Marshall-Palmer for None, else Ulbrich's (1983) gamma form, scaled to carry the rate."""
    if mu is None:
        shape = np.exp(-4.1 * rain_mm_h**-0.21 * DIAMETERS_MM)
    else:
        intercept = 6e4 * math.exp(3.2 * mu)
        slope_per_cm = (33.31 * intercept * math.gamma(4.67 + mu) / rain_mm_h) ** (1 / (4.67 + mu))
        shape = DIAMETERS_MM**mu * np.exp(-slope_per_cm / 10 * DIAMETERS_MM)
    flux = shape @ (DIAMETERS_MM**3 * drops.terminal_speed_m_s(DIAMETERS_MM))
    per_m3: Floats = shape * rain_mm_h / (6e-4 * math.pi * flux)
    return per_m3
