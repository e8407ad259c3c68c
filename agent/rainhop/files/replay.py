"""Runs the chain over a recording, a block at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain import Block, Chain, ChainSettings, Flag, Link, Result
from rainhop.chain.types import Floats
from rainhop.files.grid import Grid, Ints
from rainhop.files.recording import Recording, Stream, rows_at_once


@dataclass(frozen=True)
class Rain:
    """What goes into a result file, as `[time, link]`."""

    grid: Grid
    rain_mm_h: Floats
    uncertainty_mm_h: Floats
    detectable_mm_h: Floats
    flags: NDArray[np.uint32]


_PER_LINK = [field.name for field in fields(Rain)][1:]


def replay(recording: Recording, settings: Mapping[str, ChainSettings]) -> Iterator[Rain]:
    """Rain for every link of the recording, on its finest grid. `settings` are by link."""
    runs = [_Run(stream, settings) for stream in recording.streams]
    for part in recording.grid.parts(rows_at_once(recording.links)):
        by_stream = [run.rows_for(part) for run in runs]
        yield Rain(part, *(_side_by_side(arrays) for arrays in zip(*by_stream, strict=True)))


def replay_link(recording: Recording, link: Link, settings: ChainSettings) -> Iterator[Result]:
    """Everything that the chain knows about one link, on the link's own grid."""
    stream = next(stream for stream in recording.streams if link in stream.links)
    columns = _columns(stream.links, [link])
    chain = Chain([link], settings, stream.grid.step_ms / 1000)
    for block in stream.blocks():
        yield chain.process(_only(block, columns))


class _Run:
    """One stream's chains: one for the links that share a settings object."""

    def __init__(self, stream: Stream, settings: Mapping[str, ChainSettings]) -> None:
        self._stream = stream
        groups: dict[int, list[Link]] = {}
        for link in stream.links:
            groups.setdefault(id(settings[link.id]), []).append(link)
        interval_s = stream.grid.step_ms / 1000
        self._chains = [
            (Chain(links, settings[links[0].id], interval_s), _columns(stream.links, links))
            for links in groups.values()
        ]
        places = {link.id: place for place, link in enumerate(stream.links)}
        self._order = np.argsort([places[link.id] for links in groups.values() for link in links])
        self._done = 0
        unknown = np.full((1, len(stream.links)), np.nan)
        gap = np.full(unknown.shape, Flag.GAP, np.uint32)
        self._last: list[NDArray[Any]] = [unknown, unknown, unknown, gap]

    def rows_for(self, part: Grid) -> list[NDArray[Any]]:
        """Results on a grid that may be finer than the stream's: each holds for its interval."""
        grid = self._stream.grid
        needed = (part.times_ms() - grid.start_ms) // grid.step_ms
        own = grid.part(self._done, int(needed[-1]) + 1)
        fresh = self._process(own) if own.count else [rows[:0] for rows in self._last]
        if own == part:
            self._done += own.count
            return fresh
        rows = [np.concatenate(pair) for pair in zip(self._last, fresh, strict=True)]
        places = (needed - self._done + 1).clip(0, own.count)
        self._done += own.count
        self._last = [values[-1:] for values in rows]
        return [values[places] for values in rows]

    def _process(self, part: Grid) -> list[NDArray[Any]]:
        block = self._stream.read(part)
        if len(self._chains) == 1:
            result = self._chains[0][0].process(block)
            return [getattr(result, name) for name in _PER_LINK]
        results = [chain.process(_only(block, columns)) for chain, columns in self._chains]
        return [
            _side_by_side([getattr(result, name) for result in results])[:, self._order]
            for name in _PER_LINK
        ]


def _side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)


def _columns(links: Sequence[Link], chosen: Sequence[Link]) -> Ints:
    ids = {link.id for link in chosen}
    return np.flatnonzero([link.id in ids for link in links for _ in link.sublinks])


def _only(block: Block, columns: Ints) -> Block:
    def chosen(values: Any) -> Any:
        return None if values is None else values[:, columns]

    return Block(
        block.time_ms,
        chosen(block.tsl_dbm),
        chosen(block.rsl_dbm),
        chosen(block.unread),
        chosen(block.rsl_max_dbm),
    )
