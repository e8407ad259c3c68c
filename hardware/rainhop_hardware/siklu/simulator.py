"""A simulated Siklu radio, on HTTPS, HTTP or SNMP."""

import contextlib
from typing import Any

from rainhop_hardware.siklu import mib
from rainhop_hardware.siklu.web_simulator import WebInterface
from rainhop_hardware.simulation import LOOPBACK, sublink_table
from rainhop_hardware.transports.snmp.session import Oid
from rainhop_hardware.transports.snmp.simulator import SnmpSimulator

_TX_MHZ, _RX_MHZ = 74_375, 84_375
_TX_DBM = 7
_FLOOR_DBM = -80
_NO_SIGNAL = -128


class SikluSimulator(SnmpSimulator):
    """A simulated Siklu radio.

    `web` holds the sessions, the log of requests and the model's quirks.
    """

    driver = "siklu"
    variants = ("https", "http", "snmp", "snmp-v3")

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        super().__init__(variant, port=port)
        self.web = WebInterface(self, self._attributes, secure=self.variant == "https")
        self._over_snmp = self.variant.startswith("snmp")

    def device_table(self) -> dict[str, Any]:
        if self._over_snmp:
            return {**super().device_table(), "transport": "snmp"}
        table = {"driver": self.driver, "transport": self.variant, "host": LOOPBACK}
        return {**table, "port": self.port, **self.web.site_file_keys()}

    def link_table(self, device: str) -> dict[str, Any]:
        near, far = f"{device}/near", f"{device}/far"
        sublinks = {"a": sublink_table(_RX_MHZ / 1000, near, float(_TX_DBM))}
        if not self._over_snmp:
            sublinks["b"] = sublink_table(_TX_MHZ / 1000, far, near)
        return {"length_km": 1.2, "sublinks": sublinks}

    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        if self._over_snmp:
            super().plug_in(cleanup)
        else:
            self.web.plug_in(cleanup)

    def serve(self) -> None:
        if self._over_snmp:
            super().serve()
        else:
            self.web.serve()

    def objects(self) -> dict[Oid, int | str]:
        held = {"rssi": self._rssi(-35.0), "tx-power": _TX_DBM, "frequency": _RX_MHZ}
        return {mib.OIDS[name]: value for name, value in held.items()}

    def _attributes(self) -> dict[str, dict[str, object]]:
        rssi = self._rssi(-35.0)
        rf: dict[str, object] = {
            "operational": "down" if rssi == _NO_SIGNAL else "up",
            "rssi": rssi,
            "tx-frequency": _TX_MHZ,
            "rx-frequency": _RX_MHZ,
            "mode": "adaptive qam64",
            "tx-power": _TX_DBM,
            "atpc": "disable",
        }
        debug = {"tx-power": f"{_TX_DBM:.1f}", "remote-rssi": self._rssi(-34.0)}
        return {"rf": rf, "rf-debug": debug}

    def _rssi(self, dry_dbm: float) -> int:
        rssi = round(self.rx_dbm(dry_dbm))
        return rssi if rssi > _FLOOR_DBM else _NO_SIGNAL
