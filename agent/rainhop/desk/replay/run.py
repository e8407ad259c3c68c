"""Runs the chain over a recording, a block at a time."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain import Block, Chain, ChainSettings, Flag, Link, Result
from rainhop.desk.files.grid import Grid
from rainhop.desk.files.levels.recording import Recording, Stream, rows_at_once
from rainhop.desk.replay.chains import SplitChains, ThreadChains, columns_of, only
from rainhop.desk.replay.second_core import SecondCore
from rainhop.physics.arrays import Bits, Floats, Ints

_LEAST_LINKS_TO_SPLIT = 32
"""With fewer, a chain's time goes into steps that each half would have to take."""


@dataclass(frozen=True)
class Rain:
    """What goes into a result file, as `[time, link]`."""

    grid: Grid
    rain_mm_h: Floats
    uncertainty_mm_h: Floats
    detectable_mm_h: Floats
    flags: Bits


def replay(
    recording: Recording, settings: Mapping[str, ChainSettings], core: SecondCore | None = None
) -> Iterator[Rain]:
    """Rain for every link of the recording, on its finest grid. `settings` are by link."""
    widest = max(recording.streams, key=lambda stream: len(stream.links))

    def chains_of(stream: Stream) -> ThreadChains | SplitChains:
        links, interval_s = stream.links, stream.grid.step_ms / 1000
        if core and stream is widest and len(links) >= _LEAST_LINKS_TO_SPLIT:
            return SplitChains(links, settings, interval_s, core)
        return ThreadChains(links, settings, interval_s, worker)

    def finish(part: Grid) -> Rain:
        by_stream = [run.finish(part) for run in runs]
        return Rain(part, *(_side_by_side(arrays) for arrays in zip(*by_stream, strict=True)))

    # The chains work on one block while this thread writes the last and reads the next.
    # Files stay on one thread, because HDF5 cannot share them.
    with ThreadPoolExecutor(1) as worker:
        runs = [_Run(stream, chains_of(stream)) for stream in recording.streams]
        begun = None
        for part in recording.grid.parts(rows_at_once(recording.links)):
            blocks = [run.read(part) for run in runs]
            finished, begun = finish(begun) if begun else None, part
            for run, block in zip(runs, blocks, strict=True):
                run.begin(block)
            if finished:
                yield finished
        if begun:
            yield finish(begun)


def replay_link(recording: Recording, link: Link, settings: ChainSettings) -> Iterator[Result]:
    """Everything that the chain knows about one link, on the link's own grid."""
    stream = next(stream for stream in recording.streams if link in stream.links)
    columns = columns_of(stream.links, [link])
    chain = Chain([link], settings, stream.grid.step_ms / 1000)
    for block in stream.blocks():
        yield chain.process(only(block, columns))


class _Run:
    """One stream's way through its chains."""

    def __init__(self, stream: Stream, chains: ThreadChains | SplitChains) -> None:
        self._stream, self._chains = stream, chains
        self._time_ms: Ints | None = None
        self._read_until_ms = stream.grid.start_ms
        unknown = np.full((1, len(stream.links)), np.nan)
        gap = np.full(unknown.shape, Flag.GAP, np.uint32)
        self._last: list[NDArray[Any]] = [unknown, unknown, unknown, gap]

    def read(self, part: Grid) -> Block | None:
        """The samples that this part of the output needs, and no earlier part has had."""
        grid = self._stream.grid
        own = grid.between(self._read_until_ms, part.end_ms - part.step_ms + 1)
        self._read_until_ms = own.end_ms
        return self._stream.read(own) if own.count else None

    def begin(self, block: Block | None) -> None:
        self._time_ms = block.time_ms if block else None
        if block:
            self._chains.begin(block)

    def finish(self, part: Grid) -> list[NDArray[Any]]:
        """Results on a grid that may be finer than the stream's: each holds for its interval."""
        if self._time_ms is None:
            return [values.repeat(part.count, axis=0) for values in self._last]
        fresh, last = self._chains.finish(), self._last
        self._last = [values[-1:] for values in fresh]
        if np.array_equal(self._time_ms, part.times_ms()):
            return fresh
        places = np.searchsorted(self._time_ms, part.times_ms(), side="right")
        return [np.concatenate(pair)[places] for pair in zip(last, fresh, strict=True)]


def _side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)
