"""Reads a `replay` result from CSV, which is held in memory."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rainhop.chain import Link
from rainhop.common.errors import InputError
from rainhop.common.text import Progress, parse_id, quoted
from rainhop.desk.files.grid import Extent, Grid, usual_step_ms
from rainhop.desk.files.notes import Notes
from rainhop.desk.files.options import ReadOptions
from rainhop.desk.files.sources.header import Layout
from rainhop.desk.files.sources.table import Batch, Table
from rainhop.desk.files.sources.time_column import NO_TIME, TimeColumn
from rainhop.desk.files.spelling.names import COORDINATES
from rainhop.desk.map.results import SERIES, Rates, check_unit, holding, placed_link, too_short
from rainhop.network.rates import named_bits
from rainhop.physics.arrays import Floats, Ints

MOST_ROWS = 20_000_000
_ROLES = "time", "date", "zone", "interval_s", "cml_id", "length", *COORDINATES, *SERIES
_LAYOUT = Layout(
    _ROLES,
    needed=[("time", "date"), ("cml_id",), ("rain",)],
    other_mend="if the file holds signal levels, run rainhop replay on it first",
)
_ROW = np.dtype([("link", "i4"), ("time_ms", "i8"), ("interval_s", "f4"), ("values", "f4", 4)])


def read_table(path: Path, options: ReadOptions, notes: Notes, progress: Progress | None) -> Rates:
    table = Table(path, _LAYOUT, options, notes)
    check_unit(path, table.columns["rain"].title, table.columns["rain"].unit)
    links, rows = _rows(table, progress)
    rows = rows[np.lexsort((rows["time_ms"], rows["link"]))]
    same_link, differences_ms = np.diff(rows["link"]) == 0, np.diff(rows["time_ms"])
    notes.count("rows that repeat a link's time", int((same_link & (differences_ms == 0)).sum()))
    if not (onward := same_link & (differences_ms > 0)).any():
        raise too_short(path)
    links = [links[number] for number in np.unique(rows["link"])]  # those with a readable time
    step_ms = usual_step_ms(differences_ms[onward])
    extent = Extent()
    extent.add(np.unique(rows["time_ms"]))
    extent.check(path, step_ms, len(links))
    by_link = [
        (own["time_ms"].copy(), _ends_ms(own, step_ms), own["values"])
        for own in np.split(rows, np.flatnonzero(~same_link) + 1)
    ]

    def values(part: Grid) -> Floats:
        result = np.full((len(SERIES), part.count, len(links)), np.nan)
        wanted_ms = part.times_ms()
        for column, (start_ms, end_ms, series) in enumerate(by_link):
            places, held = holding(start_ms, end_ms, wanted_ms)
            result[:, held, column] = series[places[held]].T
        return result

    return Rates(
        links, Grid.covering(extent.first_ms, extent.last_ms, step_ms, extent.first_ms), values
    )


def _rows(table: Table, progress: Progress | None) -> tuple[list[Link], NDArray[np.void]]:
    times = TimeColumn(table)
    numbers: dict[str, int] = {}
    links: list[Link] = []
    pieces, count = [], 0
    for batch in table.batches(progress):
        if (count := count + len(batch.lines)) > MOST_ROWS:
            raise InputError(f"{table.path} has over {MOST_ROWS:,} rows; have replay write netCDF")
        rows = np.empty(len(batch.lines), _ROW)
        rows["link"] = batch.column("cml_id").map(
            lambda cell: numbers.setdefault(parse_id(cell), len(numbers)), np.int32
        )
        rows["time_ms"] = times.read(batch, rows["link"].tolist())
        rows["interval_s"] = _numbers(table, batch, ("interval_s",), "s")[:, 0]
        rows["values"][:, :3] = _numbers(table, batch, SERIES[:3], "mmh")
        rows["values"][:, 3] = batch.column("flags").map(
            lambda cell: _bits(cell, table.notes), float
        )
        pieces.append(rows[rows["time_ms"] != NO_TIME])
        if new := list(numbers.items())[len(links) :]:
            facts = _numbers(table, batch, (*COORDINATES, "length"), "").tolist()
            firsts = dict(zip(*np.unique(rows["link"], return_index=True), strict=True))
            for link_id, number in new:
                *ends, length_km = facts[firsts[number]]
                links.append(placed_link(link_id, ends, length_km, table.notes))
    times.finish()
    return links, np.concatenate(pieces)


def _numbers(table: Table, batch: Batch, roles: tuple[str, ...], unit: str) -> Floats:
    unknown = np.full(len(batch.lines), np.nan)
    columns = [table.numbers(batch, r, unit) if r in table.columns else unknown for r in roles]
    return np.column_stack(columns)


def _ends_ms(rows: NDArray[np.void], usual_ms: int) -> Ints:
    stated = (rows["interval_s"] > 0) & (rows["interval_s"] <= 86_400)
    lengths_ms = np.where(stated, np.rint(rows["interval_s"] * 1000), usual_ms)
    ends_ms: Ints = rows["time_ms"] + lengths_ms.astype(np.int64)
    return ends_ms


def _bits(cell: str, notes: Notes) -> int:
    names = tuple(cell.split())
    if not all(re.fullmatch("[a-z_]+", name.lower()) for name in names):
        notes.count("flags that cannot be read", 1, quoted(cell))
    return named_bits(names)
