"""A free-space optical link in rain and turbulence, after the Budapest study."""

import math
from statistics import NormalDist

_DB_PER_NEPER = 10 / math.log(10)
_HIGH_WIND_M_S = 21


def rain_db_km(rain_mm_h: float) -> float:
    """Carbonneau's law, which holds for any optical wavelength."""
    return 1.076 * math.pow(rain_mm_h, 0.67)


def structure_parameter(height_m: float, ground_cn2: float, rain_mm_h: float) -> float:
    """Cn² in m^(-2/3): the Hufnagel-Valley profile, plus a term for rain."""
    aloft = 0.00594 * (_HIGH_WIND_M_S / 27) ** 2 * (1e-5 * height_m) ** 10
    return (
        (aloft + 1e-16 * rain_mm_h) * math.exp(-height_m / 1000)
        + 2.7e-16 * math.exp(-height_m / 1500)
        + ground_cn2 * math.exp(-height_m / 100)
    )


def rytov_variance(cn2: float, wavelength_nm: float, length_km: float) -> float:
    wavenumber_per_m = 2 * math.pi / (wavelength_nm * 1e-9)
    return 1.23 * cn2 * math.pow(wavenumber_per_m, 7 / 6) * math.pow(length_km * 1e3, 11 / 6)


def scintillation_index(rytov: float) -> float:
    """For a plane wave and a point receiver: the Rytov variance at first, saturating near 1."""
    strength = math.pow(rytov, 6 / 5)
    large_scale = 0.49 * rytov / math.pow(1 + 1.11 * strength, 7 / 6)
    small_scale = 0.51 * rytov / math.pow(1 + 0.69 * strength, 5 / 6)
    return math.expm1(large_scale + small_scale)


def outage_probability(margin_db: float, scintillation: float) -> float:
    """How often log-normal fading takes the signal more than `margin_db` below its mean."""
    spread = math.sqrt(2 * scintillation)
    return math.erfc((margin_db / _DB_PER_NEPER - scintillation / 2) / spread) / 2


def margin_needed_db(outage: float, scintillation: float) -> float:
    """The inverse of `outage_probability`."""
    deviations = -NormalDist().inv_cdf(outage)
    return _DB_PER_NEPER * (scintillation / 2 + deviations * math.sqrt(scintillation))


def rate_factor(spare_db: float) -> float:
    """The required power is NEP·√bandwidth·SNR, so a tenth of the data rate gains 5 dB."""
    return math.pow(10, spare_db / 5)
