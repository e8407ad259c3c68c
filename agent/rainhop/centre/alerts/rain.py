"""Which links or area have had a rule's rain, by the cross-checked results."""

import math
from collections.abc import Collection

import numpy as np

from rainhop.centre import wording
from rainhop.centre.alerts.conditions import Finding, Sighting
from rainhop.centre.alerts.rules import Area, Rule
from rainhop.centre.crosscheck import CheckedRain
from rainhop.common.times import HOUR_MS
from rainhop.network import Grid
from rainhop.physics.arrays import Floats

# A step's last records come after it ends, so the newest step alone could miss a burst.
_RECENT_STEPS = 3
_LEAST_RECENT_MS = 15_000
_WET_MM_H = 0.1
_CELL_DEG = 0.01
_MOST_CELLS_ACROSS = 100


def recent_ends_ms(rain: CheckedRain, now_ms: int) -> range:
    """The ends of the steps that count as now. Older rain is history, however late it came."""
    span, step_ms = rain.span(), rain.step_ms
    oldest_ms = now_ms - max(_RECENT_STEPS * step_ms, _LEAST_RECENT_MS)
    return range(span[1], oldest_ms, -step_ms) if span else range(0)


def look_at_rain(rain: CheckedRain, rule: Rule, ends_ms: range, told: Collection[str]) -> Sighting:
    window_ms = rain.step_ms * math.ceil((rule.over_s or 0.001) * 1000 / rain.step_ms)
    links = [] if rule.area else [key for key in rain.links if rule.covers(*key)]
    subjects = ["The area"] if rule.area else [f"{site}/{link}" for site, link in links]
    if not (subjects and ends_ms):
        return Sighting({}, lambda _: True)

    def depth_mm(end_ms: int, span_ms: int) -> Floats:
        """As `[subject, place]`."""
        if rule.area:
            return rain.field(end_ms - span_ms, end_ms, _grid(rule.area)).depth_mm.reshape(1, -1)
        return rain.series(end_ms - span_ms, end_ms, links, span_ms).depth_mm.reshape(-1, 1)

    steps_mm = windows_mm = np.fmax.reduce([depth_mm(end_ms, rain.step_ms) for end_ms in ends_ms])
    if window_ms != rain.step_ms:
        windows_mm = np.fmax.reduce([depth_mm(end_ms, window_ms) for end_ms in ends_ms])
    # Only rain that is falling can begin an alert: a long window may have been filled by a backlog.
    falling = steps_mm >= _WET_MM_H * rain.step_ms / HOUR_MS
    counts = falling | np.isin(subjects, list(told))[:, None]
    worst_mm = np.fmax.reduce(np.where(counts, windows_mm, np.nan), axis=1)

    amounts = worst_mm * HOUR_MS / window_ms if rule.rate_mm_h else worst_mm
    unit, over = "mm/h over" if rule.rate_mm_h else "mm in", wording.duration(window_ms / 1000)
    found = {
        subject: Finding(f"{subject}: {wording.amount(amount)} {unit} {over}", amount)
        for subject, amount in zip(subjects, amounts.round(3).tolist(), strict=True)
        if amount >= (rule.rate_mm_h or rule.depth_mm or 0)
    }
    hidden = np.isnan(steps_mm).all(axis=1)
    return Sighting(found, {s for s, h in zip(subjects, hidden, strict=True) if h}.__contains__)


def _grid(area: Area) -> Grid:
    rows, columns = (
        min(math.ceil(size_deg / _CELL_DEG), _MOST_CELLS_ACROSS)
        for size_deg in (area.north - area.south, area.width_deg)
    )
    return Grid.over(area.south, area.west, area.north, area.west + area.width_deg, rows, columns)
