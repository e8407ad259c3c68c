"""Offers the built-in methods, through the same hook as any plugin."""

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.methods.k_r import PowerLaw
from rainhop.chain.types import Floats
from rainhop_plugins import (
    Baseline,
    Method,
    Minutes,
    Samples,
    Settings,
    WetAntenna,
    WetDry,
    hookimpl,
)


class Threshold(WetDry):
    name = "threshold"

    def classify(self, minutes: Minutes) -> Floats:
        return (minutes.loss_db - minutes.usual_db > minutes.noise_db + 0.7).astype(float)


class Usual(Baseline):
    name = "usual"

    def track(self, minutes: Minutes, wet: NDArray[np.bool_]) -> Floats:
        return minutes.usual_db


class Curve(Settings, frozen=True):
    c_db: float
    d_per_db: float


class Exponential(WetAntenna):
    name = "exponential"
    Settings = Curve

    def attenuation_db(self, samples: Samples) -> Floats:
        waa_db: Floats = -self.settings.c_db * np.expm1(-self.settings.d_per_db * samples.excess_db)
        return waa_db


@hookimpl
def rainhop_methods() -> list[type[Method]]:
    return [Threshold, Usual, Exponential, PowerLaw]
