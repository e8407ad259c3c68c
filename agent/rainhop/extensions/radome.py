"""The wet radome of Le et al.: a fixed loss, and a share of the rest."""

from typing import Annotated

import numpy as np

from rainhop.physics.arrays import Floats
from rainhop_plugins import Paths, Samples, Settings, WetAntenna, setting


class Coating(Settings, frozen=True):
    offset_db: Annotated[float, setting("dB, from 0 to 10", ge=0, le=10)] | None = None
    factor: Annotated[float, setting("a divisor from 1 to 5", ge=1, le=5)] | None = None
    repellent: bool | None = None


class RadomeSettings(Coating, frozen=True):
    sublinks: dict[str, Coating] = {}  # noqa: RUF012


class Radome(WetAntenna):
    """The path's part of the excess A is (A − offset) / factor; all of it if water runs off."""

    name = "radome"
    Settings = RadomeSettings

    def __init__(self, settings: RadomeSettings, paths: Paths) -> None:
        super().__init__(settings, paths)
        repellent = self.per_sublink("repellent", 0.0) > 0
        measured_db = np.interp(paths.frequency_ghz, (25, 38), (1.2, 1.8))
        self._offset_db = np.where(repellent, 0.0, self.per_sublink("offset_db", measured_db))
        self._factor = np.where(repellent, 1.0, self.per_sublink("factor", 1.89))

    def attenuation_db(self, samples: Samples) -> Floats:
        path_db = np.maximum(samples.excess_db - self._offset_db, 0) / self._factor
        waa_db: Floats = samples.excess_db - path_db
        return waa_db
