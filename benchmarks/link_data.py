"""Real links with their reference rain, as recorded and as poorer networks would record them."""

import argparse
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from rainhop.chain import Block, Chain, Link, chain_settings
from rainhop.desk.files.levels import open_levels
from rainhop.desk.files.notes import Notes
from rainhop.desk.files.options import ReadOptions
from rainhop_plugins.loader import Plugins

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SETS = ("germany", "italy")
QUARTER_MS = 900_000
FOLDS = 4


@dataclass(frozen=True)
class Network:
    """Links that all have the same number of sublinks, from a whole hour to a whole hour."""

    name: str
    links: list[Link]
    block: Block
    interval_s: int
    reference_mm_h: np.ndarray
    """As [quarter-hour, link]."""
    fold: np.ndarray
    """A link stays in its fold through every change made to its levels."""

    def only(self, chosen, sublinks=None):
        """Some of the links, by index, and optionally only their first few sublinks."""
        each = len(self.links[0].sublinks)
        columns = (each * np.asarray(chosen)[:, None] + np.arange(each)[:sublinks]).ravel()
        block = self.block
        levels = (block.tsl_dbm, block.rsl_dbm, block.unread, block.rsl_max_dbm)
        return replace(
            self,
            links=[
                replace(self.links[n], sublinks=self.links[n].sublinks[:sublinks]) for n in chosen
            ],
            block=Block(block.time_ms, *(a if a is None else a.take(columns, 1) for a in levels)),
            reference_mm_h=self.reference_mm_h[:, chosen],
            fold=self.fold[chosen],
        )

    def hours(self, start, stop):
        rows = 3600 // self.interval_s
        block = self.block.rows(slice(start * rows, stop * rows))
        return replace(self, block=block, reference_mm_h=self.reference_mm_h[4 * start : 4 * stop])

    def run(self, table=None, methods=()):
        """Run the chain from a cold start, with `methods` in place of those of their names."""
        offered = Plugins().methods | {f"{m.stage}/{m.name}": m for m in methods}
        chain = Chain(self.links, chain_settings(table or {}, offered), self.interval_s)
        return chain.process(self.block)


def options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=DATA, help="a folder that holds each set's")
    return parser


def load(name, data=DATA):
    folder = data / name
    if not folder.is_dir():
        sys.exit(f"this needs the link data in {folder}; name another place with --data")
    with open_levels(folder / "links.nc", None, ReadOptions(), Notes()) as recording:
        (stream,) = recording.streams
        links, block = list(stream.links), stream.read(stream.grid)
    reference = xr.load_dataset(folder / "reference.nc").rain_rate
    reference = reference.reindex(cml_id=[link.id for link in links]).transpose("time", "cml_id")
    return Network(name, links, block, 60, reference.values, np.arange(len(links)) % FOLDS)


def one_sublink(network):
    return network.only(range(len(network.links)), sublinks=1)


def coarse(network):
    """Levels in whole dB."""
    return replace(network, block=replace(network.block, rsl_dbm=network.block.rsl_dbm.round()))


def sparse(network, minutes):
    """One sample in so many minutes."""
    block = network.block.rows(slice(minutes // 2, None, minutes))
    return replace(network, block=block, interval_s=60 * minutes)


def min_max(network):
    """The least and greatest loss of each quarter-hour, as RX levels under the usual TX level."""
    block = network.block
    tsl_dbm = np.ma.median(np.ma.masked_invalid(block.tsl_dbm), axis=0).filled(0)
    level_db = (block.rsl_dbm - block.tsl_dbm + tsl_dbm).reshape(-1, 15, len(tsl_dbm))
    low_db, high_db = np.fmin.reduce(level_db, axis=1), np.fmax.reduce(level_db, axis=1)
    unread = None if block.unread is None else block.unread.reshape(level_db.shape).all(axis=1)
    block = Block(block.time_ms[::15], np.zeros_like(low_db) + tsl_dbm, low_db, unread, high_db)
    return replace(network, block=block, interval_s=900)
