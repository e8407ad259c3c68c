"""k and α by the type of rain that a disdrometer sees (Fencl et al. 2020)."""

import numpy as np

from rainhop.chain.methods.k_r import Alpha, K
from rainhop.physics.arrays import Floats
from rainhop_plugins import Paths, RainLaw, Samples, Settings, SettingsError

RAIN_TYPES = ("stratiform", "convective")


class Laws(Settings, frozen=True):
    k: K | None = None
    alpha: Alpha | None = None
    stratiform_k: K | None = None
    stratiform_alpha: Alpha | None = None
    convective_k: K | None = None
    convective_alpha: Alpha | None = None


class ByRainTypeSettings(Laws, frozen=True):
    sublinks: dict[str, Laws] = {}  # noqa: RUF012

    def __post_init__(self) -> None:
        tables = (self, *self.sublinks.values())
        if not any(table.stratiform_k or table.convective_k for table in tables):
            raise SettingsError(
                "stratiform_k", "missing; `rainhop calibrate disdrometer` fits each type's law"
            )


class ByRainType(RainLaw):
    """While the type is unknown, `k` and `alpha` hold, or else those of ITU-R P.838-3."""

    name = "by_rain_type"
    Settings = ByRainTypeSettings

    def __init__(self, settings: ByRainTypeSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        k, alpha = self.per_sublink("k", paths.k), self.per_sublink("alpha", paths.alpha)
        self._k = np.array([k, *(self.per_sublink(f"{kind}_k", k) for kind in RAIN_TYPES)])
        self._alpha = np.array(
            [alpha, *(self.per_sublink(f"{kind}_alpha", alpha) for kind in RAIN_TYPES)]
        )

    def rain_mm_h(self, samples: Samples, path_db: Floats) -> Floats:
        convective = samples.ambient.get("convective", np.full(len(path_db), np.nan))
        law = np.select([convective < 0.5, convective >= 0.5], [1, 2], 0)
        return invert(path_db / self.paths.length_km, self._k[law], self._alpha[law])


def invert(db_km: Floats, k: Floats, alpha: Floats) -> Floats:
    """R from γ = k·R^α. Not by `**`, whose last bit depends on an array's size and layout."""
    with np.errstate(divide="ignore"):
        rain_mm_h: Floats = np.exp(np.log(db_km / k) / alpha)
    return rain_mm_h
