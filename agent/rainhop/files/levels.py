"""Opens recorded levels, telling the kind of file by its first bytes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rainhop.errors import InputError
from rainhop.files.dataset import open_netcdf
from rainhop.files.kinds import is_database, is_netcdf
from rainhop.files.levels_dataset import read_dataset
from rainhop.files.levels_table import read_table
from rainhop.files.metadata import read_links
from rainhop.files.notes import Notes
from rainhop.files.options import ReadOptions
from rainhop.files.recording import Recording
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
            from rainhop.files.archive import open_archive
            from rainhop.files.levels_archive import read_archive

            if links is not None:
                raise InputError("a database describes its own links; leave out --links")
            archive = stack.enter_context(open_archive(source, options))
            recording = read_archive(archive, options, notes, stack, progress)
        elif is_netcdf(path):
            recording = read_dataset(open_netcdf(path, stack), links, options, notes, stack)
        else:
            recording = read_table(path, links, options, notes, stack, progress)
        yield recording
