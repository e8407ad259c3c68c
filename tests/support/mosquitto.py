"""A real Mosquitto on loopback, and a client that listens to it."""

import getpass
import json
import signal
import socket
import subprocess
import threading

from paho.mqtt import client as paho

from support import free_port, system_program, wait_until


class Mosquitto:
    """At its default settings, apart from `lines`, which follow the listener's."""

    def __init__(self, folder, *lines, anonymous=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._program = system_program("mosquitto")
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._anonymous = anonymous
        self._process = None
        self.configure(*lines)

    def configure(self, *lines):
        """Takes effect at the next start."""
        base = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(self._anonymous).lower()}",
        ]
        self._config.write_text("\n".join([*base, *lines, ""]))

    def start(self):
        with self._config.with_suffix(".log").open("a") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stderr=log)
        wait_until(self._is_listening)

    def stop(self, *, kill=False):
        if self._process:
            self._process.kill() if kill else self._process.terminate()
            self._process.wait()
            self._process = None

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def _is_listening(self):
        assert self._process.poll() is None, self._config.with_suffix(".log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Subscriber:
    """Keeps every message. With a `session`, the broker queues for it while it is away."""

    def __init__(self, port, topic="rainhop/#", *, session="", set_up=lambda client: None):
        self.messages = []
        self._subscribed = threading.Event()
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session, clean_session=not session
        )
        set_up(self.client)
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda _c, _u, message: self.keep(message)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert self._subscribed.wait(30)

    def keep(self, message):
        if not message.topic.endswith("/cmd"):
            self.messages.append((message.topic, json.loads(message.payload)))

    def on(self, leaf):
        return [body for topic, body in list(self.messages) if topic.endswith(f"/{leaf}")]

    def latest(self, leaf):
        return (self.on(leaf) or [{}])[-1]

    def records(self):
        """By (stream, seq). Fails if one identity came with two contents."""
        records = {}
        for batch in self.on("data"):
            for record in batch["records"]:
                assert records.setdefault((batch["stream"], record["seq"]), record) == record
        return records

    def ask(self, site, command):
        """Send a command and wait for the reply."""
        replies = len(self.on("reply"))
        payload = command if isinstance(command, bytes) else json.dumps(command)
        self.client.publish(f"rainhop/v1/{site}/cmd", payload, qos=1)
        return wait_until(lambda: self.on("reply")[replies:])[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
