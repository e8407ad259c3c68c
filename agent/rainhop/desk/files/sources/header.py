"""Finding a table's separator and header under whatever stands above them."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from rainhop.common.errors import InputError
from rainhop.common.text import listed, quoted
from rainhop.desk.files.options import ReadOptions
from rainhop.desk.files.spelling import dates
from rainhop.desk.files.spelling.names import Column, naming, stated_unit
from rainhop.desk.files.spelling.numbers import UNITS, bare, parse_quantity, unit_named

if TYPE_CHECKING:
    from _csv import Reader

MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
_SEPARATORS = "\t;,| "
_DATE_AND_CLOCK = re.compile(r"(?<!\S)\d+[-./]\d+[-./]\d+\s+\d\d?:\d\d[^\s\"]*( [AP]M)?(?!\S)")


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds."""

    roles: Collection[str]
    needed: Sequence[Collection[str]]
    """A header has at least one role from each of these."""
    bare_role: str | None = None
    """What the second column is in a log of only two, which then needs no header."""
    other_mend: str = "name it with --column {role}=TITLE"
    """What helps with a missing column, besides giving it its title."""


@dataclass(frozen=True)
class Header:
    separator: str
    columns: Mapping[str, Column]
    """By role."""
    every: Sequence[Column]
    rows: Sequence[list[str]]
    """Its titles, and any units below them. A file that was joined from several repeats them."""
    lines: int
    """How many lines stand above the first row."""

    @property
    def width(self) -> int:
        return len(self.every)

    def split(self, lines: Iterable[str]) -> "Reader":
        return split(lines, self.separator, join_time=not {"date", "time"} <= set(self.columns))


def split(lines: Iterable[str], separator: str, *, join_time: bool = True) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").lstrip("# ").rstrip() for line in lines)
        if join_time:
            lines = (_DATE_AND_CLOCK.sub(r'"\g<0>"', line) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(path: Path, lines: Sequence[str], layout: Layout, options: ReadOptions) -> Header:
    best: tuple[str, int, dict[str, list[Column]]] | None = None
    partial: dict[str, list[Column]] = {}
    partial_titles: list[str] = []
    for separator in _SEPARATORS:
        for number, line in enumerate(lines):
            titles = _cells(line, separator)
            if sum(map(str.isdigit, line)) > len(line) / 3 or len(titles) > MAX_COLUMNS:
                continue
            found = options.find_roles(titles, layout.roles)
            if separator == " " and (re.search("[;,|]", line) or 2 * len(found) < len(titles)):
                continue
            if len(found) > len(partial):
                partial, partial_titles = found, titles
            complete = all(set(roles) & set(found) for roles in layout.needed)
            if complete and (best is None or len(found) > len(best[2])):
                best = separator, number, found
    if best is not None:
        return _header(path, lines, *best)
    if layout.bare_role and set(partial) <= {"time", "date", layout.bare_role}:
        # The comma comes last, because it may be a decimal mark.
        for separator in sorted(_SEPARATORS, key=lambda each: each == ","):
            if header := _two_columns(lines, separator, layout.bare_role):
                return header
    raise InputError(_no_header(path, lines, layout, partial, partial_titles))


def _header(
    path: Path, lines: Sequence[str], separator: str, number: int, found: dict[str, list[Column]]
) -> Header:
    for role, rivals in found.items():
        if len(rivals) > 1:
            raise InputError(
                f"{path}: columns {quoted(rivals[0].title)} and {quoted(rivals[1].title)} could "
                f"both be {role}; choose one with {naming(role, rivals[0].title)}"
            )
    titles = _cells(lines[number], separator)
    columns = {role: rivals[0] for role, rivals in found.items()}
    every = [Column(index, title.strip(), stated_unit(title)) for index, title in enumerate(titles)]
    header = Header(separator, columns, every, [titles], number + 1)
    below = next(header.split(line[:10_000] for line in lines[number + 1 : number + 2]), [])
    if _is_units_row(below):
        units = dict(enumerate(map(unit_named, below)))
        header = _changed(header, lambda c: replace(c, unit=c.unit or units.get(c.index, "")))
        return replace(header, rows=[titles, below], lines=number + 2)
    if separator == " " and len(below) == header.width + 1 and lines[number + 1].startswith('"'):
        # R's write.table puts a row name, which has no title, before each row.
        header = _changed(header, lambda c: replace(c, index=c.index + 1))
        return replace(header, every=[Column(0, "", ""), *header.every])
    return header


def _changed(header: Header, change: Callable[[Column], Column]) -> Header:
    columns = {role: change(column) for role, column in header.columns.items()}
    return replace(header, columns=columns, every=list(map(change, header.every)))


def _is_units_row(cells: Sequence[str]) -> bool:
    has_number = any(re.match(r"\W*\d", cell) for cell in cells)
    return not has_number and any(bare(cell) in UNITS for cell in cells)


def _two_columns(lines: Sequence[str], separator: str, role: str) -> Header | None:
    rows = [_cells(line, separator) for line in lines]
    samples = [number for number, row in enumerate(rows) if _is_sample(row)]
    if not samples or 2 * len(samples) < sum(map(any, rows[samples[0] :])):
        return None
    above = rows[samples[0] - 1] if samples[0] else []
    titles = above if len(above) == 2 else ["", ""]
    columns = {
        name: Column(index, titles[index], stated_unit(titles[index]))
        for index, name in enumerate(("time", role))
    }
    return Header(separator, columns, list(columns.values()), [titles], samples[0])


def _is_sample(row: Sequence[str]) -> bool:
    if len(row) < 2 or any(row[2:]):
        return False
    try:
        parse_quantity(row[1])
        if dates.numeric_format(row[:1]):
            return True
        day, _ = dates.split_moment(row[0])
        if not dates.date_orders(day):
            dates.parse_moment(row[0], "dmy")
    except ValueError:
        return False
    return True


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(split([line], separator), [])
    except csv.Error:
        return []


def _no_header(
    path: Path, lines: Sequence[str], layout: Layout, found: Collection[str], titles: Sequence[str]
) -> str:
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        return f"{path} is empty"
    role = next(next(iter(roles)) for roles in layout.needed if not set(roles) & set(found))
    shown = [quoted(title.strip()) for title in titles]
    seen = f"it has {listed(shown)}" if found else f"it begins {quoted(first)}"
    return (
        f"{path} has no column for {role} in its first {MAX_TITLE_LINES} lines ({seen}); "
        f"give it that title, or {layout.other_mend.format(role=role)}"
    )
