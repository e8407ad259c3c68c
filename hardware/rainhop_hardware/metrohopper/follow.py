"""Follows a growing log through rotation, truncation and restarts."""

import contextlib
import glob
import os
import time
import zlib
from pathlib import Path
from typing import BinaryIO, TypedDict

_CHUNK_BYTES = 16_384  # also the longest line
_MARK_BYTES = 256
_QUIET_S = 2.0
_ROTATED = ("", "[._-][0-9]*", ".old", ".bak")
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


class Bookmark(TypedDict):
    """A place is known by the bytes before it. Names and inodes do not survive rotation."""

    offset: int
    crc32: int


class Follower:
    """`path` may have wildcards in its last part, for a tool that dates its file names."""

    def __init__(self, path: Path, bookmark: Bookmark | None) -> None:
        self.bookmark = bookmark
        self._path = path
        self._file: BinaryIO | None = None
        self._place = Bookmark(offset=0, crc32=0)

    def open(self, *, skip_old_lines: bool) -> None:
        """Go on from the bookmark, or else read the newest file. Raises OSError."""
        files = [path for path, _ in self._stats()]
        if not skip_old_lines and self._find_bookmark(files):
            return
        file = self._switch_to(files[-1] if files else self._path, 0)
        if skip_old_lines:
            start = max(os.fstat(file.fileno()).st_size - _CHUNK_BYTES, 0)
            end = start + len(_whole_lines(_read_at(file, start)))
            self.bookmark = self._place = _place_at(file, end)

    def read_lines(self) -> list[bytes]:
        """Return some of the new lines. A half-written one waits for its end."""
        assert self._file is not None
        if _place_at(self._file, self._place["offset"]) != self._place:
            self.open(skip_old_lines=False)  # truncated or written over; a copy may have the rest
        chunk = _read_at(self._file, self._place["offset"])
        whole = _whole_lines(chunk)
        if used := len(whole) or (len(chunk) if len(chunk) == _CHUNK_BYTES else 0):
            self.bookmark = self._place = _place_at(self._file, self._place["offset"] + used)
        else:
            successor = self._successor(self._file)
            # The writer may have added a last line since the read above.
            if successor and _read_at(self._file, self._place["offset"]) == chunk:
                self._switch_to(successor, 0)
        return [line for line in whole.splitlines() if line.strip(b"\0")]

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _find_bookmark(self, files: list[Path]) -> bool:
        if self.bookmark is not None:
            for path in reversed(files):
                with contextlib.suppress(OSError):  # an old copy may not be ours to read
                    self._switch_to(path, self.bookmark["offset"])
                    if self._place == self.bookmark:
                        return True
        return False

    def _switch_to(self, path: Path, offset: int) -> BinaryIO:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not a plain file")
        file = path.open("rb", buffering=0)
        self.close()
        self._file, self._place = file, _place_at(file, offset)
        return file

    def _successor(self, file: BinaryIO) -> Path | None:
        """The next file that has something in it. Until then the writer may still use this one."""
        current = os.fstat(file.fileno())
        if abs(time.time() - current.st_mtime) < _QUIET_S:
            return None  # still being written, so spare a search through years of files
        files = self._stats()
        here = [at for at, (_, stat) in enumerate(files) if os.path.samestat(stat, current)]
        if here:
            later = files[here[-1] + 1 :]
        else:
            later = [
                (path, stat)
                for path, stat in files
                if path == self._path or stat.st_mtime_ns >= current.st_mtime_ns
            ]
        return next((path for path, stat in later if stat.st_size), None)

    def _stats(self) -> list[tuple[Path, os.stat_result]]:
        """The log and its rotated copies, oldest first."""
        name = self._path.name
        name = name if "*" in name or "?" in name else glob.escape(name)
        stats = []
        for path in {path for end in _ROTATED for path in self._path.parent.glob(name + end)}:
            with contextlib.suppress(FileNotFoundError):  # rotated away this instant
                if path.suffix not in _PACKED and path.is_file():
                    stats.append((path, path.stat()))
        return sorted(stats, key=lambda pair: (pair[0] == self._path, pair[1].st_mtime_ns, pair[0]))


def _read_at(file: BinaryIO, offset: int) -> bytes:
    return os.pread(file.fileno(), _CHUNK_BYTES, offset)


def _whole_lines(chunk: bytes) -> bytes:
    return chunk[: max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1]


def _place_at(file: BinaryIO, offset: int) -> Bookmark:
    start = max(offset - _MARK_BYTES, 0)
    return Bookmark(offset=offset, crc32=zlib.crc32(os.pread(file.fileno(), offset - start, start)))
