"""From loose samples, with repeats, jitter and holes, to links on regular time grids."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.types import Block, Floats, Link
from rainhop.errors import InputError
from rainhop.files import dates
from rainhop.files.grid import Extent, Grid, Ints, usual_step_ms
from rainhop.files.notes import Notes
from rainhop.files.options import ReadOptions
from rainhop.files.recording import Stream
from rainhop.files.spill import Samples, Spill
from rainhop.times import to_iso

MAX_STEP_S = 3600
_TIMES_SURVEYED = 2_000_000
_LEVELS = ("tsl", "rsl", "rsl_max")


@dataclass(frozen=True)
class Loose:
    """Samples as a reader found them."""

    source: Path
    spill: Spill
    links: Sequence[Link]
    columns: Ints
    """For each column number in the spill, its place among the links' sublinks, or -1."""
    min_max: bool
    stamped_at_end: bool
    assumed_utc: bool = False


def resample(loose: Loose, ordered: Spill, options: ReadOptions, notes: Notes) -> list[Stream]:
    """Fill `ordered` with the samples that count. The streams read from it."""
    survey = _Survey(loose, notes)
    for samples in loose.spill.in_order():
        samples["column"] = loose.columns[samples["column"]]
        ordered.add(survey.take(samples[samples["column"] >= 0]))
    loose.spill.close()
    survey.check()

    extent = survey.extent
    steps_ms = _link_steps_ms(loose, survey, options)
    extent.check(loose.source, min(steps_ms), len(survey.times_ms))
    column_steps_ms = np.repeat(steps_ms, [len(link.sublinks) for link in loose.links])
    phases = np.array(list(map(_phase_ms, survey.times_ms, column_steps_ms.tolist())))

    groups = []
    for step_ms in sorted(set(steps_ms)):
        columns = np.flatnonzero(column_steps_ms == step_ms)
        remainders = np.concatenate([survey.times_ms[column] for column in columns]) % step_ms
        origin_ms = int(remainders[0]) if len(np.unique(remainders)) == 1 else 0
        if len(np.unique(remainders)) > 1:
            notes.say(f"{loose.source.name}: times were put on a grid of {step_ms / 1000:g} s")
            shifts_ms = step_ms // 2 - phases[columns]
        else:
            shifts_ms = np.full(len(columns), step_ms // 2)
        shifts_ms -= step_ms * loose.stamped_at_end
        groups.append(_Group(step_ms, origin_ms, columns, shifts_ms))

    first_ms = min(group.label_ms(survey.first_ms).min() for group in groups)
    last_ms = max(group.label_ms(survey.last_ms).max() for group in groups)
    if len(groups) > 1:
        notes.say(
            f"links have different steps; the output has the finest, {min(steps_ms) / 1000:g} s"
        )
    return [
        Stream(
            [link for link, ms in zip(loose.links, steps_ms, strict=True) if ms == group.step_ms],
            Grid.covering(int(first_ms), int(last_ms), group.step_ms, group.origin_ms),
            functools.partial(group.read, ordered, ~survey.has_tx, loose.min_max),
        )
        for group in groups
    ]


def given_step_ms(options: ReadOptions) -> int | None:
    return None if options.interval_s is None else round(options.interval_s * 1000)


def check_step(step_ms: int, source: Path) -> None:
    if step_ms > MAX_STEP_S * 1000:
        raise InputError(
            f"{source}: samples are {step_ms / 1000:g} s apart, past the limit of {MAX_STEP_S} s; "
            "is the time of day missing, or in a column with another title (--column time=TITLE)?"
        )


@dataclass(frozen=True)
class _Group:
    step_ms: int
    origin_ms: int
    columns: NDArray[np.intp]
    shifts_ms: Ints
    """Added to a column's times, this puts them in the middle of their intervals."""

    def label_ms(self, time_ms: Floats) -> Floats:
        """The grid times of one time per column, leaving out columns that have none."""
        shifted = time_ms[self.columns] + self.shifts_ms
        shifted = shifted[np.isfinite(shifted)]
        return shifted - (shifted - self.origin_ms) % self.step_ms

    def read(self, spill: Spill, fixed_tx: NDArray[np.bool_], min_max: bool, part: Grid) -> Block:
        samples = spill.between(part.start_ms - self.step_ms, part.end_ms + 2 * self.step_ms)
        samples = samples[np.isin(samples["column"], self.columns)]
        places = np.searchsorted(self.columns, samples["column"])
        rows = (samples["time_ms"] + self.shifts_ms[places] - part.start_ms) // self.step_ms
        inside = (rows >= 0) & (rows < part.count)
        samples, cells = samples[inside], (rows * len(self.columns) + places)[inside]

        def gathered(name: str, extreme: np.ufunc | None) -> Floats:
            values = samples[name].astype(np.float64).round(3)
            grid = _reduce(cells, values, part.count * len(self.columns), extreme)
            return grid.reshape(part.count, -1)

        tsl_dbm = gathered("tsl", np.fmax if min_max else None)
        tsl_dbm[:, fixed_tx[self.columns]] = 0
        return Block(
            part.times_ms(),
            tsl_dbm,
            gathered("rsl", np.fmin if min_max else None),
            rsl_max_dbm=gathered("rsl_max", np.fmax) if min_max else None,
        )


class _Survey:
    """Drops repeated samples, and learns what it can of each column on the way."""

    def __init__(self, loose: Loose, notes: Notes) -> None:
        self._loose = loose
        self._notes = notes
        self._names = [f"{link.id}/{sub.id}" for link in loose.links for sub in link.sublinks]
        columns = len(self._names)
        self._enough = min(2000, _TIMES_SURVEYED // columns)
        self._has_rx = np.zeros(columns, bool)
        self._clashes = 0
        self._first_clash = ""
        self.extent = Extent()
        self.has_tx = np.zeros(columns, bool)
        self.first_ms = np.full(columns, np.inf)
        self.last_ms = np.full(columns, -np.inf)
        self.times_ms: list[Ints] = [np.empty(0, np.int64)] * columns

    def take(self, samples: Samples) -> Samples:
        samples = self._without_repeats(samples)
        time_ms, column = samples["time_ms"], samples["column"]
        self.extent.add(time_ms)
        self.has_tx[column[~np.isnan(samples["tsl"])]] = True
        self._has_rx[column[~np.isnan(samples["rsl"])]] = True
        order = np.argsort(column, kind="stable")
        present, starts = np.unique(column[order], return_index=True)
        for place, times in zip(present, np.split(time_ms[order], starts[1:]), strict=False):
            self.first_ms[place] = min(self.first_ms[place], times[0])
            self.last_ms[place] = times[-1]
            if (room := self._enough - len(self.times_ms[place])) > 0:
                self.times_ms[place] = np.concatenate([self.times_ms[place], times[:room]])
        return samples

    def check(self) -> None:
        source = self._loose.source
        if self._clashes > max(3, 0.2 * self.extent.count):
            raise InputError(
                f"{source}: many rows have the same time and link but different levels (first: "
                f"{self._first_clash}); have the times lost their seconds, or is an id column "
                "missing (--column cml_id=TITLE, --column sublink_id=TITLE)?"
            )
        if not self._has_rx.any():
            raise InputError(f"{source} has no usable RX level in dBm{self._notes.causes()}")
        if fixed := int((self._has_rx & ~self.has_tx).sum()):
            self._notes.say(f"{source.name}: TX is taken as constant for {fixed:,} sublink(s)")

    def _without_repeats(self, samples: Samples) -> Samples:
        is_new = np.ones(len(samples), bool)
        is_new[1:] = (np.diff(samples["time_ms"]) != 0) | (np.diff(samples["column"]) != 0)
        if is_new.all():
            return samples
        starts = np.flatnonzero(is_new)
        kept = samples[starts]
        clash = np.zeros(len(kept), bool)
        for name in _LEVELS:
            kept[name] = np.fmin.reduceat(samples[name], starts)
            clash |= np.fmax.reduceat(samples[name], starts) > kept[name]
        sizes = np.diff(starts, append=len(samples))
        name = self._loose.source.name
        self._notes.count(f"rows of {name} that repeat another", (sizes[~clash] - 1).sum())
        if clash.any():
            self._note_clashes(kept[clash], int(sizes[clash].sum()))
            for level in _LEVELS:
                kept[level][clash] = np.nan
        return kept

    def _note_clashes(self, clashes: Samples, rows: int) -> None:
        source = self._loose.source
        if self._loose.assumed_utc:
            refuse_repeated_hour(clashes["time_ms"], source)
        first = f"{self._names[clashes['column'][0]]} at {to_iso(int(clashes['time_ms'][0]))}"
        self._first_clash = self._first_clash or first
        self._clashes += len(clashes)
        self._notes.count(f"rows of {source.name} that contradict each other", rows, first)


def refuse_repeated_hour(clashes_ms: Ints, source: Path) -> None:
    """Two values for one time, on a Sunday night of spring or autumn, betray a local clock."""
    for hour in np.unique(clashes_ms // 3_600_000).tolist():
        moment = dates.wall_clock(hour * 3_600_000)
        if moment.weekday() == 6 and moment.hour < 4 and moment.month in (4, 10, 11):
            raise InputError(
                f"{source}: times in the hour from {moment} occur twice, as local time does when "
                "daylight saving ends; give --timezone, such as Europe/Prague (or UTC)"
            )


def _link_steps_ms(loose: Loose, survey: _Survey, options: ReadOptions) -> list[int]:
    if step_ms := given_step_ms(options):
        return [step_ms] * len(loose.links)
    columns = iter(survey.times_ms)
    differences = [
        np.concatenate([np.diff(next(columns)) for _ in link.sublinks]) for link in loose.links
    ]
    # A link with a handful of samples says little about its step.
    enough = max(1, min(20, max(map(len, differences))))
    own = [usual_step_ms(ms) if len(ms) >= enough else 0 for ms in differences]
    if not any(own):
        raise InputError(f"{loose.source} has one sample per link, too few to find rain in")
    commonest = Counter(filter(None, own)).most_common(1)[0][0]
    check_step(commonest, loose.source)
    return [ms if 0 < ms <= MAX_STEP_S * 1000 else commonest for ms in own]


def _phase_ms(time_ms: Ints, step_ms: int) -> int:
    """How long after a grid time a column is usually sampled; half a step if at no usual time."""
    turn = np.exp(2j * np.pi * (time_ms % step_ms) / step_ms).sum() / max(1, len(time_ms))
    if abs(turn) < 0.7:
        return step_ms // 2
    # A poll that comes a little early belongs to the time that it aimed at.
    return round(float((np.angle(turn) / (2 * np.pi) + 0.1) % 1 - 0.1) * step_ms)


def _reduce(cells: Ints, values: Floats, size: int, extreme: np.ufunc | None) -> Floats:
    """Each cell's extreme, or else its mean; NaN where it has no value."""
    known = ~np.isnan(values)
    cells, values = cells[known], values[known]
    result = np.full(size, np.nan)
    if extreme is not None:
        extreme.at(result, cells, values)
        return result
    counts = np.bincount(cells, minlength=size)
    np.divide(np.bincount(cells, values, size), counts, out=result, where=counts > 0)
    return result
