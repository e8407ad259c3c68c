"""A delimited text file of any size, read in batches of columns."""

import csv
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rainhop.chain.types import Floats
from rainhop.errors import InputError
from rainhop.files.header import MAX_TITLE_LINES, Layout, find_header
from rainhop.files.kinds import first_bytes
from rainhop.files.notes import Notes, quoted
from rainhop.files.numbers import bare, parse_quantity
from rainhop.files.options import ReadOptions
from rainhop.text import Progress, read_lines

_BATCH_ROWS = 20_000
_MAX_LINES_IN_A_CELL = 10


@dataclass(frozen=True)
class Batch:
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    """By role."""

    def column(self, role: str) -> Sequence[str]:
        return self.cells.get(role) or [""] * len(self.lines)


class Table:
    def __init__(self, path: Path, layout: Layout, options: ReadOptions, notes: Notes) -> None:
        first_bytes(path)  # Refuses a pipe, which could not be read more than once.
        self.path = path
        self.options = options
        self.notes = notes
        self._rejected = 0
        head = list(itertools.islice(self._lines(None), MAX_TITLE_LINES))
        self._header = find_header(path, head, layout, options.columns)
        self._titles = next(self._header.split(head[: self._header.lines][-1:]), [])
        self.columns = self._header.columns
        self._check_given_titles(layout)

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        """Every row. Refuses the file once most rows have been rejected."""
        rows = 0
        for batch, overlong in self._read(progress):
            rows += len(batch.lines) + len(overlong)
            if overlong:
                why = "with more cells than the header (unquoted decimal commas?)"
                self.reject(why, len(overlong), f"line {overlong[0]}")
            if batch.lines:
                yield batch
            if self._rejected > max(rows / 2, 3) or self._rejected == rows:
                raise InputError(f"{self.path} is mostly unreadable{self.notes.causes()}")
        if not rows:
            raise InputError(f"{self.path} has a header but no rows")

    def preview(self) -> Iterator[Batch]:
        """The same rows, for a look ahead that counts nothing."""
        return (batch for batch, _ in self._read(None) if batch.lines)

    def reject(self, why: str, count: int, first: str) -> None:
        self._rejected += count
        self.notes.count(f"rows of {self.path.name} {why}", count, first)

    def numbers(self, batch: Batch, role: str, units: Collection[str]) -> Floats:
        """A column as numbers, NaN where a cell is blank, or is no number in one of `units`."""
        cells = batch.cells[role]
        values = {cell: _number(cell, units) for cell in set(cells)}
        unreadable = {cell for cell, value in values.items() if value is None}
        if unreadable:
            rows = [row for row, cell in enumerate(cells) if cell in unreadable]
            first = f"{quoted(cells[rows[0]])} in line {batch.lines[rows[0]]}"
            what = f"{role} cells of {self.path.name} that are not numbers"
            self.notes.count(what, len(rows), first)
            values.update(dict.fromkeys(unreadable, math.nan))
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _read(self, progress: Progress | None) -> Iterator[tuple[Batch, list[int]]]:
        width = self._header.width
        numbered = self._rows(progress)
        while True:
            rows, lines, overlong = [], [], []
            for line, row in itertools.islice(numbered, _BATCH_ROWS):
                if len(row) != width:
                    if any(cell.strip() for cell in row[width:]):
                        overlong.append(line)
                        continue
                    row = (row + [""] * width)[:width]
                rows.append(row)
                lines.append(line)
            if not rows and not overlong:
                return
            cells = {role: [row[c.index] for row in rows] for role, c in self.columns.items()}
            yield Batch(lines, cells), overlong

    def _rows(self, progress: Progress | None) -> Iterator[tuple[int, list[str]]]:
        above = self._header.lines
        reader = self._header.split(itertools.islice(self._lines(progress), above, None))
        line = above
        try:
            for row in reader:
                previous, line = line, above + reader.line_num  # type: ignore[attr-defined]
                if line - previous > _MAX_LINES_IN_A_CELL:
                    line = previous
                    raise csv.Error
                if row != self._titles and (any(row[:1]) or "".join(row).strip()):
                    yield line, row
        except csv.Error:
            raise InputError(
                f"{self.path} line {line + 1}: a quotation mark is never closed, "
                f"or a cell is longer than {csv.field_size_limit():,} characters"
            ) from None

    def _lines(self, progress: Progress | None) -> Iterator[str]:
        note = (
            f"{self.path.name} is not UTF-8 and was read as Windows-1252; "
            "if names look wrong, give --encoding"
        )
        return read_lines(
            self.path,
            encoding=self.options.encoding,
            progress=progress,
            on_code_page=lambda: self.notes.say(note),
        )

    def _check_given_titles(self, layout: Layout) -> None:
        for role, title in self.options.columns.items():
            column = self.columns.get(role)
            if role in layout.roles and (column is None or bare(column.title) != bare(title)):
                self.notes.say(f"{self.path.name} has no column {quoted(title)} for {role}")


def _number(cell: str, units: Collection[str]) -> float | None:
    try:
        value = float(cell)
        return value if math.isfinite(value) else math.nan
    except ValueError:
        pass
    try:
        value, unit = parse_quantity(cell)
    except ValueError:
        return None
    return value if not unit or unit in units else None
