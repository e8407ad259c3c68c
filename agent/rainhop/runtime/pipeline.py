"""One link's way from samples to records, and the state that carries it over a restart."""

import itertools
import logging
import math
import zlib
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from rainhop.chain import Block, Chain, Result, flag_names
from rainhop.config import LinkConfig
from rainhop.records import Record
from rainhop.records.rain import Recorder, Tally
from rainhop.runtime.pairing import Sample
from rainhop.store.batch import Batch, Level
from rainhop.times import to_iso

log = logging.getLogger(__name__)


class Progress(msgspec.Struct):
    """Stored with every commit. Its format has the database's version."""

    wiring: int = 0
    last_ms: int | None = None
    chain_offset_ms: int = 0
    """Added to the wall clock's time for the chain, which so never sees a step."""
    tally: Tally = msgspec.field(default_factory=Tally)


class Pipeline:
    def __init__(
        self, config: LinkConfig, progress: object, chain: tuple[bytes, list[Level]] | None
    ) -> None:
        """`chain` is a checkpoint and the levels that came after it."""
        self.config = config
        self.error: str | None = None
        self.newest: dict[str, Any] | None = None
        """The newest sample's result, as the `live` message has it."""
        self._link = config.link
        self._sample_ms = round(config.interval_s * 1000)
        self._progress = _read_progress(progress)
        self._chain = self._new_chain()
        # Other ports or another fixed power mean other levels, which the old baseline does not fit.
        wiring = zlib.crc32(repr([(each.rx[:], each.tx) for each in config.wiring]).encode())
        if chain and wiring == self._progress.wiring:
            self._restore(*chain)
        self._progress.wiring = wiring
        self._recorder = Recorder(
            config.link,
            config.describe()["settings"],
            self._sample_ms,
            config.report_interval_s * 1000,
            self._progress.tally,
        )

    @property
    def last_ms(self) -> int | None:
        return self._progress.last_ms

    def progress(self) -> Any:
        return msgspec.to_builtins(self._progress)

    def checkpoint(self) -> bytes:
        return self._chain.state()

    def process(self, samples: Sequence[Sample]) -> Batch:
        """Samples must be later than `last_ms`, and in order."""
        times_ms = [sample.time_ms for sample in samples]
        block = self._block(samples)
        try:
            result = self._chain.process(block)
            self.error = None
        except Exception as error:  # a plugin's method; the levels are still worth keeping
            if self.error is None:
                log.exception("link %s: the chain failed", self._link.id)
            self.error = f"{type(error).__name__}: {error}"[:300]
            self._progress.tally.notes.add("chain_error")
            result = _unknown(block)
        self._progress.last_ms = times_ms[-1]
        rain_mm_h = float(result.rain_mm_h[-1, 0])
        self.newest = {
            "link": self._link.id,
            "time": to_iso(times_ms[-1]),
            "rain_mm_h": round(rain_mm_h, 3) if math.isfinite(rain_mm_h) else None,
            "flags": ["chain_error"] if self.error else flag_names(int(result.flags[-1, 0])),
        }
        levels = [
            Level(self._link.id, sublink.id, sample.time_ms, tsl_dbm, rsl_dbm, unread)
            for sample in samples
            for sublink, tsl_dbm, rsl_dbm, unread in zip(
                self._link.sublinks, *sample[1:], strict=True
            )
        ]
        return Batch(levels, self._recorder.add(times_ms, block, result))

    def follow_clock_step(self, step_ms: int) -> list[Record]:
        """Take a checkpoint before the next sample: levels are only replayed under one offset."""
        progress = self._progress
        if progress.last_ms is None:
            return []
        records = self._recorder.follow_clock_step(progress.last_ms, step_ms)
        progress.last_ms += step_ms
        progress.chain_offset_ms -= step_ms
        return records

    def finish(self) -> list[Record]:
        return [] if self.last_ms is None else self._recorder.cut(self.last_ms)

    def _new_chain(self) -> Chain:
        return Chain([self._link], self.config.chain, self.config.interval_s)

    def _restore(self, checkpoint: bytes, levels: list[Level]) -> None:
        try:
            self._chain.restore(checkpoint)
            if levels:
                self._chain.process(self._block(_samples(levels)))
        except Exception as error:
            log.warning("link %s: learning its baseline anew (%s)", self._link.id, error)
            self._chain = self._new_chain()

    def _block(self, samples: Sequence[Sample]) -> Block:
        times_ms, tsl_dbm, rsl_dbm, unread = zip(*samples, strict=True)
        return Block(
            np.array(times_ms, np.int64) + self._progress.chain_offset_ms,
            np.array(tsl_dbm, float),
            np.array(rsl_dbm, float),
            np.array(unread, bool),
        )


def _read_progress(stored: object) -> Progress:
    try:
        return msgspec.convert(stored or {}, Progress)
    except msgspec.ValidationError:  # rescued from a damaged database
        return Progress()


def _samples(levels: list[Level]) -> list[Sample]:
    samples = []
    for time_ms, group in itertools.groupby(levels, lambda level: level.time_ms):
        sample = Sample(time_ms, [], [], [])
        for level in group:
            sample.tsl_dbm.append(level.tsl_dbm)
            sample.rsl_dbm.append(level.rsl_dbm)
            sample.unread.append(level.unread)
        samples.append(sample)
    return samples


def _unknown(block: Block) -> Result:
    link = np.full((len(block.time_ms), 1), np.nan)
    sublinks = np.full(block.rsl_dbm.shape, np.nan)
    flags = np.zeros(link.shape, np.uint32)
    return Result(block.time_ms, link, link, link, flags, sublinks, sublinks, sublinks, sublinks)
