"""What the simulated devices share. Their levels and their noise are made up."""

import contextlib
import random
import select
import tempfile
import threading
import uuid
from abc import abstractmethod
from pathlib import Path
from typing import Any

from rainhop_plugins import Simulator

LOOPBACK = "127.0.0.1"
TICK_S = 0.05


class ThreadedSimulator(Simulator):
    """Calls `serve` over and over on a thread, from `start` until `stop`."""

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        super().__init__(variant, port=port)
        self.random = random.Random(self.driver)
        self.stopping = threading.Event()
        self._cleanup = contextlib.ExitStack()

    @abstractmethod
    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        """Open the transport, and leave with `cleanup` what closes it."""

    @abstractmethod
    def serve(self) -> None:
        """Do what is due, waiting no longer than about TICK_S."""

    def start(self) -> None:
        self.stopping.clear()
        with contextlib.ExitStack() as cleanup:
            self.plug_in(cleanup)
            thread = threading.Thread(target=self._run, name=f"{self.driver}-sim", daemon=True)
            thread.start()
            cleanup.callback(thread.join)
            self._cleanup = cleanup.pop_all()

    def stop(self) -> None:
        self.stopping.set()
        self._cleanup.close()

    def readable(self, source: Any) -> bool:
        watcher = select.poll()
        watcher.register(source, select.POLLIN)
        return bool(watcher.poll(TICK_S * 1000))

    def rx_dbm(self, dry_dbm: float) -> float:
        """The level in the present weather, before the device rounds it."""
        return dry_dbm - self.weather().attenuation_db + self.random.gauss(0, 0.06)

    def garbage(self) -> bytes:
        return self.random.randbytes(200) + b"\r\n"

    def _run(self) -> None:
        while not self.stopping.is_set():
            self.serve()


def scratch_path(driver: str) -> Path:
    """A name for a folder that comes and goes with a simulator."""
    return Path(tempfile.gettempdir(), f"rainhop-{driver}-{uuid.uuid4().hex[:12]}")


def sublink_table(frequency_ghz: float, rx: str, tx: str | float) -> dict[str, Any]:
    """`tx` is a channel, or a fixed power in dBm."""
    tx_key = "tx" if isinstance(tx, str) else "tx_dbm"
    return {"frequency_ghz": frequency_ghz, "polarization": "V", "rx": rx, tx_key: tx}
