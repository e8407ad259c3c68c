"""The site's devices and links at work. Gathers what they produce into batches for the store."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from rainhop.config import LinkConfig, Site
from rainhop.records import Record
from rainhop.records.disdrometer import disdrometer_record
from rainhop.runtime.clock import Clock
from rainhop.runtime.pairing import Channels, Pairing, Sample
from rainhop.runtime.pipeline import Pipeline
from rainhop.runtime.poller import Poller
from rainhop.runtime.tasks import Tasks
from rainhop.store.batch import Batch, Restamp
from rainhop.store.database import UNSYNCED, Saved
from rainhop_plugins import DisdrometerReading, LevelReading, Reading

log = logging.getLogger(__name__)

CHECKPOINT_EVERY_S = 900
_FURTHEST_AHEAD_MS = 300_000


@dataclass
class _Link:
    pairing: Pairing
    pipeline: Pipeline
    own_clock: bool = False
    """Its samples are stamped by their source, as in a log."""
    checkpoint_due_s: float = 0.0
    changed: bool = True

    def save_in_full(self) -> None:
        self.checkpoint_due_s, self.changed = 0.0, True


class Station:
    def __init__(
        self,
        clock: Clock,
        tasks: Tasks,
        submit: Callable[[Batch], None],
        publish_live: Callable[[str, dict[str, Any]], None],
    ) -> None:
        self.pollers: dict[str, Poller] = {}
        self._links: dict[str, _Link] = {}
        self._readers: dict[str, list[_Link]] = {}
        self._clock = clock
        self._tasks = tasks
        self._submit = submit
        self._publish_live = publish_live
        self._batch = Batch()
        self._committed_states: dict[str, bytes] = {}

    async def apply(self, site: Site, saved: Saved) -> None:
        """Start what is new and restart what has changed. The rest runs on undisturbed."""
        await asyncio.gather(
            *(
                self._tasks.stop(f"device {name}")
                for name, poller in self.pollers.items()
                if site.devices.get(name) != poller.device
            )
        )
        for name, link in self._links.items():
            if site.links.get(name) != link.pipeline.config:
                self._process(link, link.pairing.drain())
                self._add_records(link.pipeline.finish(), link.own_clock)
                link.save_in_full()
        self.commit()

        self._links = {name: self._link_for(each, saved) for name, each in site.links.items()}
        self._readers = defaultdict(list)
        for link in self._links.values():
            for name in link.pipeline.config.device_intervals_s:
                self._readers[name].append(link)

        before, self.pollers = self.pollers, {}
        for name, device in site.devices.items():
            poller = before.get(name)
            if poller is None or poller.device != device:
                key = _state_key(name, device.driver.name)
                state = self._committed_states.get(key)
                stored = msgspec.json.decode(state) if state else saved.state.get(key)
                poller = Poller(device, self._clock, stored, self._receive)
                self._tasks.start(f"device {name}", poller.run())
            self.pollers[name] = poller

    async def stop(self) -> None:
        await asyncio.gather(*(self._tasks.stop(f"device {name}") for name in self.pollers))
        for link in self._links.values():
            self._process(link, link.pairing.drain())
        self.commit()

    def commit(self) -> None:
        """Hand over what has gathered, with the state that goes with it."""
        batch, self._batch = self._batch, Batch()
        now_s = self._clock.steady_s()
        for name, link in self._links.items():
            if link.changed:
                link.changed = False
                batch.state[f"link/{name}"] = link.pipeline.progress()
                if now_s >= link.checkpoint_due_s:
                    link.checkpoint_due_s = now_s + CHECKPOINT_EVERY_S
                    batch.checkpoints[name] = link.pipeline.checkpoint()
        for name, poller in self.pollers.items():
            key = _state_key(name, poller.device.driver.name)
            if poller.saved_state != self._committed_states.get(key):
                self._committed_states[key] = poller.saved_state
                batch.state[key] = msgspec.Raw(poller.saved_state)
        self._submit(batch)

    def save_everything(self) -> None:
        """Make the next commit hold all state, changed or not."""
        self._committed_states.clear()
        for link in self._links.values():
            link.save_in_full()

    def remember(self, key: str, value: object) -> None:
        """Store a value with the next commit."""
        self._batch.state[key] = value

    def check_clock(self) -> None:
        was_synced = self._clock.synced
        step_ms = self._clock.check()
        if step_ms:
            log.warning("the clock stepped by %+.1f s", step_ms / 1000)
            for poller in self.pollers.values():
                poller.follow_clock_step(step_ms)
            for link in self._links.values():
                # A log's clock may or may not be this one. Following it back is safe either way.
                if not link.own_clock or step_ms < 0:
                    self._process(link, link.pairing.drain(), synced=was_synced)
                    link.pairing = Pairing(link.pipeline.config)
                    self._follow_step(link, step_ms, synced=was_synced)
        if not was_synced and (step_ms or self._clock.synced):
            self._batch.restamp = Restamp(step_ms, self._clock.synced)
            self.remember("own_clock_links", [n for n, e in self._links.items() if e.own_clock])
        if step_ms or self._batch.restamp:
            self.commit()

    def link_health(self) -> dict[str, Any]:
        health = {}
        for name, link in self._links.items():
            newest = link.pipeline.newest or {}
            health[name] = {key: newest.get(key) for key in ("rain_mm_h", "flags")}
            if link.pipeline.error:
                health[name]["error"] = link.pipeline.error
        return health

    def link_errors(self) -> bool:
        return any(link.pipeline.error for link in self._links.values())

    def _link_for(self, config: LinkConfig, saved: Saved) -> _Link:
        name = config.link.id
        old = self._links.get(name)
        if old and old.pipeline.config == config:
            return old
        if old:
            pipeline = Pipeline(config, old.pipeline.progress(), (old.pipeline.checkpoint(), []))
        else:
            pipeline = Pipeline(config, saved.state.get(f"link/{name}"), saved.chains.get(name))
        return _Link(Pairing(config), pipeline)

    def _receive(self, poller: Poller, time_ms: int, readings: list[Reading]) -> None:
        name, own_clock = poller.device.name, poller.host.keeps_time
        for reading in readings:
            if isinstance(reading, DisdrometerReading):
                end_ms = time_ms if reading.time_s is None else round(reading.time_s * 1000)
                record = disdrometer_record(name, reading, end_ms)
                self._add_records([record], own_clock=reading.time_s is not None)

        levels = [reading for reading in readings if isinstance(reading, LevelReading)]
        moments = self._by_own_time(poller, levels) if own_clock else {time_ms: _channels(levels)}
        for link in self._readers.get(name, ()):
            if name in link.pairing.pacing:
                link.own_clock = own_clock
            for moment_ms, channels in moments.items():
                link.pairing.add(name, moment_ms, channels)
            self._process(link, link.pairing.take())
        if readings and not poller.host.streaming:
            self._warn_of_missing_channels(poller, _channels(levels))

    def _by_own_time(self, poller: Poller, levels: list[LevelReading]) -> dict[int, Channels]:
        interval_ms = round(poller.device.interval_s * 1000)
        now_ms = self._clock.now_ms()
        moments = defaultdict(list)
        for reading in levels:
            time_ms = now_ms if reading.time_s is None else reading.time_s * 1000
            if self._is_in_the_future(time_ms):
                poller.context.counts["from_the_future"] += 1
                poller.context.warnings["future"] = (
                    "readings dated in the future were refused; check the time zone"
                )
            else:
                moments[round(time_ms / interval_ms) * interval_ms].append(reading)
        return {time_ms: _channels(moments[time_ms]) for time_ms in sorted(moments)}

    def _is_in_the_future(self, time_ms: float) -> bool:
        return self._clock.synced and time_ms > self._clock.now_ms() + _FURTHEST_AHEAD_MS

    def _warn_of_missing_channels(self, poller: Poller, channels: Channels) -> None:
        name = poller.device.name
        missing = {
            port.channel
            for link in self._readers.get(name, ())
            for port in link.pipeline.config.ports
            if port.device == name and port.channel not in channels
        }
        poller.context.warnings.pop("channels", None)
        if missing:
            poller.context.warnings["channels"] = (
                f"has no channel {', '.join(sorted(missing))}; `rainhop probe` lists its channels"
            )

    def _process(self, link: _Link, samples: list[Sample], synced: bool | None = None) -> None:
        last_ms = link.pipeline.last_ms
        if samples and last_ms is not None and samples[0].time_ms <= last_ms:
            if samples[0].time_ms < last_ms and (
                not link.own_clock or self._is_in_the_future(last_ms)
            ):
                # The clock went back while the agent was not running: a stale time after a boot.
                interval_ms = round(link.pipeline.config.interval_s * 1000)
                self._follow_step(link, samples[0].time_ms - interval_ms - last_ms, synced=True)
                self.commit()
            else:
                samples = [sample for sample in samples if sample.time_ms > last_ms]
        if samples:
            made = link.pipeline.process(samples)
            assert link.pipeline.newest is not None
            self._publish_live(link.pipeline.config.link.id, link.pipeline.newest)
            self._batch.levels += made.levels
            self._add_records(made.records, link.own_clock, synced)
            link.changed = True

    def _follow_step(self, link: _Link, step_ms: int, *, synced: bool) -> None:
        self._add_records(link.pipeline.follow_clock_step(step_ms), link.own_clock, synced)
        link.save_in_full()

    def _add_records(
        self, records: list[Record], own_clock: bool, synced: bool | None = None
    ) -> None:
        if not (own_clock or (self._clock.synced if synced is None else synced)):
            for record in records:
                record["flags"] = [*record["flags"], UNSYNCED]
        self._batch.records += records


def _channels(readings: list[LevelReading]) -> Channels:
    by_alias = {reading.alias: reading for reading in readings if reading.alias}
    return by_alias | {reading.channel: reading for reading in readings}


def _state_key(device: str, driver: str) -> str:
    return f"device/{device}/{driver}"
