"""The `refit` table, apart from the fitting code, which most agents never load."""

from typing import Annotated

from rainhop_plugins import Settings, setting


class RefitSettings(Settings, frozen=True):
    every_days: Annotated[float, setting("days, above 0 and up to 365", gt=0, le=365)] = 7.0
    window_days: Annotated[float, setting("days, from 1 to 400", ge=1, le=400)] = 90.0
    least_events: Annotated[int, setting("a count from 2 to 100", ge=2, le=100)] = 5
    least_gain: Annotated[float, setting("a fraction from 0 to 0.9", ge=0, le=0.9)] = 0.05
