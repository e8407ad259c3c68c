"""Refitting on the device, from its own records. Needs numpy only, and does no I/O."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from rainhop.calibration.disdrometer import calibrate_link
from rainhop.calibration.history import History, InForce
from rainhop.calibration.outcome import CannotFitError
from rainhop.calibration.spectra import Spectra
from rainhop.calibration.stored import CrossSections
from rainhop.chain import Link
from rainhop.records import Record
from rainhop_plugins import Settings, setting


class RefitSettings(Settings, frozen=True):
    every_days: Annotated[float, setting("days, above 0 and up to 365", gt=0, le=365)] = 7.0
    window_days: Annotated[float, setting("days, from 1 to 400", ge=1, le=400)] = 90.0
    least_events: Annotated[int, setting("a count from 2 to 100", ge=2, le=100)] = 5
    least_gain: Annotated[float, setting("a fraction from 0 to 0.9", ge=0, le=0.9)] = 0.05


@dataclass(frozen=True)
class Refit:
    chain: dict[str, Any] | None
    """The stages to adopt, in place of those in force; None to keep them."""
    reason: str | None
    """Why not."""
    report: dict[str, Any] | None
    """The fit and its scores as JSON values, if one could be made."""


def refit(
    settings: RefitSettings,
    link: Link,
    report_interval_s: int,
    in_force: InForce,
    cross_sections: CrossSections,
    rain_records: Iterable[Record],
    disdrometer_records: Iterable[Record],
) -> Refit:
    """The records are those of the last `window_days`, by time. Each is read once and let go."""
    try:
        names = [sublink.id for sublink in link.sublinks]
        spectra = Spectra.from_records(disdrometer_records, cross_sections, names)
        history = History.from_records(link, report_interval_s, rain_records)
        fit = calibrate_link(history, spectra, in_force, settings.least_events)
    except CannotFitError as error:
        return Refit(None, str(error), None)
    reason = fit.objection(settings.least_gain)
    return Refit(None if reason else fit.chain, reason, fit.describe())
