"""The base of the simulated devices on a serial line."""

import contextlib
import os
import socket
import tty
from abc import abstractmethod
from typing import Any

from rainhop_hardware.simulation import LOOPBACK, ThreadedSimulator, scratch_path


class LineSimulator(ThreadedSimulator):
    """Serves a pty, or a TCP port if the variant ends in -tcp.

    The pty's path vanishes on `stop` and returns on `start`, as a USB adapter's does.
    """

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        super().__init__(variant, port=port)
        self.path = scratch_path(self.driver) / "tty"
        self._over_tcp = self.variant.endswith("-tcp")
        self._fd: int | None = None
        self._heard = b""

    @abstractmethod
    def hear(self, command: str) -> None:
        """Act on a line that ended in CR."""

    def tick(self) -> None:
        """Send what is sent unasked."""

    def send(self, data: bytes) -> None:
        if self._fd is not None and self.fault != "silence":
            with contextlib.suppress(OSError):  # with nobody listening, bytes are lost
                os.write(self._fd, self.garbage() if self.fault else data)

    def device_table(self) -> dict[str, Any]:
        if self._over_tcp:
            return {"driver": self.driver, "host": LOOPBACK, "port": self.port}
        return {"driver": self.driver, "serial_port": str(self.path)}

    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        cleanup.callback(self._hang_up)
        if self._over_tcp:
            self._listener = cleanup.enter_context(socket.create_server((LOOPBACK, self.port)))
            self._listener.setblocking(False)
            self.port = self._listener.getsockname()[1]
            return
        self._fd, device_fd = os.openpty()
        cleanup.callback(os.close, device_fd)
        tty.setraw(device_fd)
        os.set_blocking(self._fd, False)
        self.path.parent.mkdir(mode=0o700)
        cleanup.callback(self.path.parent.rmdir)
        self.path.symlink_to(os.ttyname(device_fd))
        cleanup.callback(self.path.unlink)

    def serve(self) -> None:
        if self._fd is None:
            if self.readable(self._listener):
                self._fd = self._listener.accept()[0].detach()
                os.set_blocking(self._fd, False)
        elif self.readable(self._fd):
            self._listen(self._fd)
        self.tick()

    def _listen(self, fd: int) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = os.read(fd, 4096)
        if not data and self._over_tcp:
            self._hang_up()
        *commands, self._heard = (self._heard[-4096:] + data).split(b"\r")
        for command in commands:
            self.hear(command.decode(errors="replace").strip())

    def _hang_up(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd, self._heard = None, b""
