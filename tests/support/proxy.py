"""A TCP relay on loopback that can cut connections, or leave them half open."""

import contextlib
import socket
import threading


class Proxy:
    def __init__(self, target_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._target = ("127.0.0.1", target_port)
        self._sockets = []
        self._muted = set()
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.bytes = {"up": 0, "down": 0}
        self.chunks = {"up": 0, "down": 0}
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            _hang_up(each)

    def go_silent(self):
        """The present connections swallow everything from now on. New ones work."""
        self._muted.update(self._sockets)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection(self._target)
                except OSError:
                    client.close()
                    continue
                self._sockets += [client, server]
                for ends in ((client, server, "up"), (server, client, "down")):
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink, direction):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if source not in self._muted:
                    self.bytes[direction] += len(data)
                    self.chunks[direction] += 1
                    sink.sendall(data)
        if source not in self._muted:
            _hang_up(sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)
        self.cut()


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
