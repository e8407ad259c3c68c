"""Recorded levels and their links' metadata, from any kind of file, ready for the chain."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rainhop.errors import InputError
from rainhop.files.levels.from_dataset import read_dataset
from rainhop.files.levels.from_table import read_table
from rainhop.files.levels.metadata import read_links
from rainhop.files.levels.recording import Recording
from rainhop.files.notes import Notes
from rainhop.files.options import ReadOptions
from rainhop.files.sources.kinds import is_database, is_netcdf
from rainhop.files.sources.netcdf import open_netcdf
from rainhop.text import Progress


@contextmanager
def open_levels(
    source: str | Path,
    metadata: Path | None,
    options: ReadOptions,
    notes: Notes,
    progress: Progress | None = None,
) -> Iterator[Recording]:
    """The recording can be read, any part and any number of times, until the block is left."""
    path = Path(source)
    links = None if metadata is None else read_links(metadata, options, notes)
    with ExitStack() as stack:
        if is_database(source):
            # Imported late: SQLite's layer would slow the start of every other replay.
            from rainhop.files.levels.from_archive import read_archive
            from rainhop.files.sources.archive import open_archive

            archive = stack.enter_context(open_archive(source, options))
            if links is not None:
                raise InputError("a database describes its own links; leave out --links")
            recording = read_archive(archive, options, notes, stack, progress)
        elif is_netcdf(path):
            recording = read_dataset(open_netcdf(path, stack), links, options, notes, stack)
        else:
            recording = read_table(path, links, options, notes, stack, progress)
        yield recording
