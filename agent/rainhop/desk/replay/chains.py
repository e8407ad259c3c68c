"""The chains of a stream's links, on a thread of their own or shared with a second process."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain import Block, Chain, ChainSettings, Link, chain_settings
from rainhop.desk.replay.second_core import SecondCore
from rainhop.physics.arrays import Ints
from rainhop_plugins.loader import Plugins

PER_LINK = ("rain_mm_h", "uncertainty_mm_h", "detectable_mm_h", "flags")
_OWN_SHARE = 0.35
"""Less than half, as this process also reads and writes."""

Group = tuple[ChainSettings, list[Link]]


class Chains:
    """One chain for each group of links. Results keep the order of `links`."""

    def __init__(self, links: Sequence[Link], groups: Sequence[Group], interval_s: float) -> None:
        self._chains = [
            (Chain(some, settings, interval_s), columns_of(links, some))
            for settings, some in groups
        ]
        places = {link.id: place for place, link in enumerate(links)}
        self._order = np.argsort([places[link.id] for _, some in groups for link in some])

    def process(self, block: Block) -> list[NDArray[Any]]:
        """The `PER_LINK` results."""
        if len(self._chains) == 1:
            result = self._chains[0][0].process(block)
            return [getattr(result, name) for name in PER_LINK]
        results = [chain.process(only(block, columns)) for chain, columns in self._chains]
        return [np.hstack([getattr(r, name) for r in results])[:, self._order] for name in PER_LINK]


class ThreadChains:
    """`finish` gives the `PER_LINK` results of the block that was begun last."""

    def __init__(
        self,
        links: Sequence[Link],
        settings: Mapping[str, ChainSettings],
        interval_s: float,
        worker: Executor,
    ) -> None:
        self._chains, self._worker = Chains(links, grouped(links, settings), interval_s), worker

    def begin(self, block: Block) -> None:
        self._begun = self._worker.submit(self._chains.process, block)

    def finish(self) -> list[NDArray[Any]]:
        return self._begun.result()


class SplitChains:
    """Gives the same, since no link's result depends on another's.

    Its own share takes turns with the files: a third busy thread would slow both cores.
    """

    def __init__(
        self,
        links: Sequence[Link],
        settings: Mapping[str, ChainSettings],
        interval_s: float,
        core: SecondCore,
    ) -> None:
        cut = max(1, round(_OWN_SHARE * len(links)))
        own, theirs = links[:cut], links[cut:]
        self._core = core
        self._own_columns = sum(len(link.sublinks) for link in own)
        # Settings hold plugins' classes, which need not survive pickling; their tables do.
        tables = [(each.describe(), some) for each, some in grouped(theirs, settings)]
        core.start(_set_up, id(self), theirs, tables, interval_s)
        self._own = Chains(own, grouped(own, settings), interval_s)
        core.result()

    def begin(self, block: Block) -> None:
        self._core.start(_process, id(self), only(block, slice(self._own_columns, None)))
        self._begun = only(block, slice(self._own_columns))

    def finish(self) -> list[NDArray[Any]]:
        own = self._own.process(self._begun)
        return list(map(np.hstack, zip(own, self._core.result(), strict=True)))


def grouped(links: Sequence[Link], settings: Mapping[str, ChainSettings]) -> list[Group]:
    """The links that share a settings object."""
    groups: dict[int, Group] = {}
    for link in links:
        groups.setdefault(id(settings[link.id]), (settings[link.id], []))[1].append(link)
    return list(groups.values())


def columns_of(links: Sequence[Link], chosen: Sequence[Link]) -> Ints:
    ids = {link.id for link in chosen}
    return np.flatnonzero([link.id in ids for link in links for _ in link.sublinks])


def only(block: Block, columns: Ints | slice) -> Block:
    def chosen(values: Any) -> Any:
        return None if values is None else np.ascontiguousarray(values[:, columns])

    levels = block.tsl_dbm, block.rsl_dbm, block.unread, block.rsl_max_dbm
    return Block(block.time_ms, *map(chosen, levels))


_IN_SECOND_PROCESS: dict[int, Chains] = {}


def _set_up(
    key: int, links: Sequence[Link], tables: Sequence[tuple[Any, list[Link]]], interval_s: float
) -> None:
    methods = Plugins().methods
    groups = [(chain_settings(table, methods), some) for table, some in tables]
    _IN_SECOND_PROCESS[key] = Chains(links, groups, interval_s)


def _process(key: int, block: Block) -> list[NDArray[Any]]:
    return _IN_SECOND_PROCESS[key].process(block)
