"""Messages on their way from the network thread to the database."""

import threading
from collections import deque
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from rainhop.fleet.messages import EXCERPT_BYTES, MAX_MESSAGE_BYTES, Message
from rainhop.fleet.session import Session

_MAX_WAITING_BYTES = 64_000_000
_COMMIT_BYTES = 4_000_000
_COMMIT_MESSAGES = 4000
_OVERHEAD_BYTES = 300


class Letter(NamedTuple):
    message: Message
    session: Session
    message_id: int
    qos: int

    @property
    def memory_bytes(self) -> int:
        return len(self.message.topic) + len(self.message.payload) + _OVERHEAD_BYTES


class Inbox:
    """When it is full, the network thread waits, and so the rest stays with the broker."""

    def __init__(self) -> None:
        self._letters: deque[Letter] = deque()
        self._bytes = 0
        self._open = True
        self._changed = threading.Condition()

    @property
    def is_behind(self) -> bool:
        return self._bytes > _COMMIT_BYTES

    @property
    def is_empty(self) -> bool:
        return not self._letters

    def put(self, session: Session, received: MQTTMessage) -> None:
        size_bytes = len(received.payload)
        kept_bytes = size_bytes if size_bytes <= MAX_MESSAGE_BYTES else EXCERPT_BYTES
        message = Message(received.topic, bytes(received.payload[:kept_bytes]), size_bytes)
        letter = Letter(message, session, received.mid, received.qos)
        with self._changed:
            while self._open and self._bytes > _MAX_WAITING_BYTES:
                self._changed.wait()
            if self._open:
                self._letters.append(letter)
                self._bytes += letter.memory_bytes

    def take(self) -> list[Letter]:
        """The oldest, as many as suit one commit."""
        taken: list[Letter] = []
        with self._changed:
            until_bytes = self._bytes - _COMMIT_BYTES
            while self._letters and self._bytes > until_bytes and len(taken) < _COMMIT_MESSAGES:
                taken.append(self._letters.popleft())
                self._bytes -= taken[-1].memory_bytes
            self._changed.notify_all()
        return taken

    def close(self) -> None:
        """Later messages are not acknowledged, so they will come again or be asked for."""
        with self._changed:
            self._open = False
            self._changed.notify_all()
