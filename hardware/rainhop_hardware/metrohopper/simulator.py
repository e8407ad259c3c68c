"""A simulated MetroHopper. Its dialogue and its log are made up: the real ones are not public."""

import contextlib
import shutil
import time
from datetime import UTC, datetime
from typing import Any

from rainhop_hardware.metrohopper.parser import DEFAULT_CHANNEL
from rainhop_hardware.simulation import TICK_S, sublink_table
from rainhop_hardware.transports.line_simulator import LineSimulator

_USER, _PASSWORD = "reader", "simulated-password"
_TX_DBM = 5.0
_FLOOR_DBM = -90.0
_PROMPTS = {"user": "login: ", "password": "password: ", "command": "simulated> "}


class MetroHopperSimulator(LineSimulator):
    """A simulated MetroHopper, with a made-up dialogue and log."""

    driver = "metrohopper"
    variants = ("script", "script-tcp", "log")

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        super().__init__(variant, port=port)
        self._log = self.path.with_name("simulated.log")
        self.interval_s = 1.0
        self._logged_s = 0.0
        self._awaiting = "user"

    def device_table(self) -> dict[str, Any]:
        common = {"driver": self.driver, "interval_s": self.interval_s, "no_signal": ["LOS"]}
        if self.variant == "log":
            pattern = r"^(?P<time>\S+ \S+) RX (?P<rx>\S+)"
            return {**common, "log": str(self._log), "pattern": pattern, "timezone": "UTC"}
        return {
            **super().device_table(),
            **common,
            "login": [
                {"send": ""},
                {"expect": "login:", "send": _USER},
                {"expect": "password:", "send_secret": _PASSWORD},
            ],
            "prompt": "simulated>",
            "poll": [{"send": "level"}],
            "pattern": r"RX (?P<rx>\S+)",
        }

    def link_table(self, device: str) -> dict[str, Any]:
        sublink = sublink_table(58.0, f"{device}/{DEFAULT_CHANNEL}", _TX_DBM)
        return {"length_km": 0.8, "sublinks": {"a": sublink}}

    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        if self.variant != "log":
            self._awaiting = "user"
            super().plug_in(cleanup)
            return
        self._log.parent.mkdir(mode=0o700)
        cleanup.callback(shutil.rmtree, self._log.parent)
        self._log.write_bytes(b"Simulated log, in a made-up format\r\n")

    def serve(self) -> None:
        if self.variant != "log":
            super().serve()
            return
        self.stopping.wait(TICK_S)
        now_s = time.time() // self.interval_s * self.interval_s
        if now_s != self._logged_s and self.fault != "silence":
            self._logged_s = now_s
            line = f"{datetime.fromtimestamp(now_s, UTC):%Y-%m-%d %H:%M:%S.%f} {self._level()}\r\n"
            with self._log.open("ab") as file:
                file.write(self.garbage() if self.fault else line.encode())

    def hear(self, command: str) -> None:
        said = "" if self._awaiting == "password" else command
        if self._awaiting == "password":
            self._awaiting = "command" if command == _PASSWORD else "user"
        elif self._awaiting == "user":
            self._awaiting = "password" if command else "user"
        elif command:
            said += "\r\n" + (self._level() if command == "level" else "unknown command")
        self.send(f"{said}\r\n{_PROMPTS[self._awaiting]}".encode())

    def _level(self) -> str:
        rx_dbm = self.rx_dbm(-52.0)
        return f"RX {rx_dbm:.1f} dBm" if rx_dbm > _FLOOR_DBM else "RX LOS"
