"""The centre's connection to the broker, for threads. It ends with its paho client."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from rainhop.config.broker import Broker
from rainhop.errors import RainhopError
from rainhop.uplink.client import new_client
from rainhop.uplink.topics import topic

# Mosquitto's own default is 20, which would mean a disk sync for every 20 messages. This also
# lets a large fleet's retained messages through, which the broker sends in one burst.
_MAX_UNACKNOWLEDGED = 30_000
_KEPT_SESSION_S = 7 * 86_400
_ANSWER_S = 20.0
_UNSUPPORTED_VERSION = 0x84


class BrokerError(RainhopError):
    """The connection could not be made, or has ended."""


class _MayBeOld(BrokerError):
    """A broker that lacks MQTT 5 says so, or just hangs up."""


class Session:
    """`on_message` runs on the network thread. Each message needs an `acknowledge`."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        on_message: Callable[["Session", MQTTMessage], None],
        *,
        keep: bool,
    ) -> None:
        """With `keep`, the broker queues messages while this client is away."""
        self.mqtt_5 = broker.protocol != "3.1.1"
        self.was_kept = False
        self.refusals: dict[int, str] = {}
        """Why the broker refused a command, by the number that `command` returned."""
        self._broker, self._client_id, self._keep = broker, client_id, keep
        self._on_message = on_message
        try:
            self._connect()
        except _MayBeOld:
            if broker.protocol != "auto":
                raise
            self.mqtt_5 = False
            self._connect()

    def check(self) -> None:
        if self._error:
            raise self._error

    def subscribe(self, topics: Sequence[str]) -> None:
        """Does not wait: the answer may come behind a long queue of messages."""
        self._answered.clear()
        self._client.subscribe([(each, 1) for each in topics])

    @property
    def is_answered(self) -> bool:
        return self._answered.is_set()

    def await_answer(self) -> None:
        self.check()
        if not self._answered.wait(_ANSWER_S):
            raise BrokerError("the broker does not answer")
        self.check()

    def acknowledge(self, message_id: int, qos: int) -> None:
        if not self._error:
            self._client.ack(message_id, qos)

    def command(self, site: str, command: dict[str, Any]) -> int:
        return self._client.publish(topic(site, "cmd"), msgspec.json.encode(command), qos=1).mid

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        if connection := self._client.socket():
            connection.close()

    def _connect(self) -> None:
        self._error: BrokerError | None = None
        self._answered = threading.Event()
        version_3: dict[str, Any] = {} if self.mqtt_5 else {"clean_session": not self._keep}
        self._client = client = new_client(
            self._broker,
            self._client_id,
            mqtt_5=self.mqtt_5,
            manual_ack=True,
            reconnect_on_failure=False,
            **version_3,
        )
        client.on_connect = lambda _c, _u, flags, reason, _p: self._connected(flags, reason)
        client.on_subscribe = lambda _c, _u, _m, reasons, _p: self._answer("subscription", reasons)
        client.on_publish = lambda _c, _u, number, reason, _p: self._published(number, reason)
        client.on_message = lambda _c, _u, message: self._on_message(self, message)
        client.on_thread_end = self._ended
        host, port = self._broker.address
        try:
            client.connect(host, port, self._broker.keepalive_s, **self._version_5_options())
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BrokerError(f"cannot reach the broker at {self._broker.url}: {cause}") from None
        client.loop_start()
        try:
            self.await_answer()
        except BrokerError:
            self.close()
            raise

    def _version_5_options(self) -> dict[str, Any]:
        if not self.mqtt_5:
            return {}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _MAX_UNACKNOWLEDGED
        properties.SessionExpiryInterval = _KEPT_SESSION_S if self._keep else 0
        return {"clean_start": not self._keep, "properties": properties}

    def _connected(self, flags: ConnectFlags, reason: ReasonCode) -> None:
        self.was_kept = flags.session_present
        self._answer("connection", [reason])

    def _answer(self, what: str, reasons: list[ReasonCode]) -> None:
        for reason in reasons:
            if reason.is_failure:
                kind = _MayBeOld if reason.value == _UNSUPPORTED_VERSION else BrokerError
                self._error = kind(f"the broker refused the {what}: {reason}")
        self._answered.set()

    def _published(self, number: int, reason: ReasonCode) -> None:
        if reason.is_failure:
            self.refusals[number] = str(reason)

    def _ended(self, error: Exception | None) -> None:
        cause = f"the network thread failed: {error!r}" if error else "the broker hung up"
        self._error = self._error or _MayBeOld(cause)
        self._answered.set()
