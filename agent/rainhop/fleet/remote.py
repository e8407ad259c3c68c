"""Sends a change of settings to chosen sites, and gathers their answers."""

import contextlib
import fnmatch
import queue
import secrets
import time
import tomllib
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
from paho.mqtt.client import MQTTMessage

from rainhop.config import read_site_file
from rainhop.config.broker import Broker
from rainhop.errors import InputError
from rainhop.fleet.messages import UNREADABLE, split_topic
from rainhop.fleet.session import Session
from rainhop.fleet.shapes import Reply
from rainhop.fleet.state import now_ms
from rainhop.runtime.commands import MAX_COMMAND_BYTES
from rainhop.times import to_iso
from rainhop.uplink.topics import topic
from rainhop_plugins.settings import suggest

_QUIET_S = 1.0
_POLL_S = 0.05
_CLOCK_LEEWAY_S = 60


class Outcome(NamedTuple):
    site: str
    outcome: Literal["done", "refused", "offline", "no_answer"]
    error: str | None = None
    changes: int | None = None
    """How many are now in force."""


class _Presence(msgspec.Struct):
    online: bool


def read_settings(file: Path | None, assignments: Iterable[str]) -> dict[str, Any]:
    settings = read_site_file(file) if file else {}
    for assignment in assignments:
        _merge(settings, _parse_assignment(assignment))
    if not settings:
        raise InputError("nothing to set; give KEY=VALUE, such as chain.preset=prague, or --file")
    return settings


def _parse_assignment(assignment: str) -> dict[str, Any]:
    key, equals, value = assignment.partition("=")
    if equals and value.strip():
        for spelling in (value, msgspec.json.encode(value.strip()).decode()):  # or as a bare word
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return tomllib.loads(f"{key} = {spelling}")
    raise InputError(f"{key[:70]!r} is not KEY=VALUE, such as links.hop1.length_km=4.9")


def _merge(settings: dict[str, Any], more: dict[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, dict) and isinstance(settings.get(key), dict):
            _merge(settings[key], value)
        else:
            settings[key] = value


def choose(patterns: Iterable[str], known: Collection[str]) -> list[str]:
    """A pattern that fits no site is taken for a slip of the hand, and stops everything."""
    chosen: set[str] = set()
    for pattern in patterns:
        if not (fitting := fnmatch.filter(known, pattern)):
            hint = suggest(pattern, known)
            raise InputError(f"no site is known as {pattern!r}; {hint[:200]}")
        chosen.update(fitting)
    return sorted(chosen)


def send(
    broker: Broker, patterns: Sequence[str], request: dict[str, Any], timeout_s: float
) -> list[Outcome]:
    if len(msgspec.json.encode(request)) > MAX_COMMAND_BYTES - 100:  # for the id and the expiry
        raise InputError(f"the settings are past the limit of {MAX_COMMAND_BYTES} bytes")
    received: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()

    def keep(session: Session, message: MQTTMessage) -> None:
        received.put(message)
        session.acknowledge(message.mid, message.qos)

    command_id = secrets.token_hex(8)
    with contextlib.closing(Session(broker, f"rainhop-{command_id}", keep, keep=False)) as session:
        session.subscribe([topic("+", "reply"), topic("+", "status")])
        session.await_answer()
        online = _who_is_online(received)
        session.check()
        sites = choose(patterns, online)
        expires = to_iso(now_ms() + round((timeout_s + _CLOCK_LEEWAY_S) * 1000))
        command = {"id": command_id, "expires": expires, **request}
        sent = {session.command(site, command): site for site in sites if online[site]}
        answers = _gather(session, received, command_id, sent, timeout_s)

    def unanswered(site: str) -> Outcome:
        if online[site]:
            return Outcome(site, "no_answer", "it may or may not have been carried out")
        return Outcome(site, "offline", "nothing was sent")

    return [answers.get(site) or unanswered(site) for site in sites]


def _who_is_online(received: queue.SimpleQueue[MQTTMessage]) -> dict[str, bool]:
    """From the retained statuses. Nothing marks their end but a pause."""
    online = {}
    quiet_at_s = time.monotonic() + _QUIET_S
    while (left_s := quiet_at_s - time.monotonic()) > 0:
        with contextlib.suppress(queue.Empty, *UNREADABLE):
            message = received.get(timeout=left_s)
            if message.retain:
                quiet_at_s = time.monotonic() + _QUIET_S
            site, leaf = split_topic(message.topic)
            if site and leaf == "status":
                online[site] = msgspec.json.decode(message.payload, type=_Presence).online
    return online


def _gather(
    session: Session,
    received: queue.SimpleQueue[MQTTMessage],
    command_id: str,
    sent: dict[int, str],
    timeout_s: float,
) -> dict[str, Outcome]:
    answers, waiting = {}, set(sent.values())
    deadline_s = time.monotonic() + timeout_s
    while waiting and time.monotonic() < deadline_s:
        while session.refusals:
            number, reason = session.refusals.popitem()
            site = sent[number]
            answers[site] = Outcome(site, "refused", f"by the broker: {reason}")
            waiting.discard(site)
        with contextlib.suppress(queue.Empty, *UNREADABLE):
            message = received.get(timeout=_POLL_S)
            site, leaf = split_topic(message.topic)
            if leaf == "reply" and site in waiting:
                reply = msgspec.json.decode(message.payload, type=Reply)
                if reply.id == command_id:
                    outcome: Literal["done", "refused"] = "done" if reply.ok else "refused"
                    answers[site] = Outcome(site, outcome, reply.error, reply.changes)
                    waiting.remove(site)
    return answers
