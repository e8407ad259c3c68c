"""Finds a node's radios by walking its tables, then polls only their levels."""

import time

from rainhop_hardware.minilink import mib
from rainhop_hardware.transports.snmp.session import Session
from rainhop_hardware.transports.snmp.settings import SnmpSettings
from rainhop_plugins import Context, DeviceError, Driver, LevelReading

_WALK_EVERY_S = 3600  # finds a new radio or a new frequency
_WALK_AFTER_LOSS_S = 60


class MiniLink(Driver[SnmpSettings]):
    """Ericsson MINI-LINK TN, 6600 and 6352, over SNMP."""

    name = "minilink"
    Settings = SnmpSettings
    never_blocks = True

    def __init__(self, settings: SnmpSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._session = Session(settings, context)
        self._walk_after_s = _WALK_EVERY_S

    async def open(self) -> None:
        await self._session.open()
        await self._walk()

    async def read(self) -> list[LevelReading]:
        if time.monotonic() - self._walked_s > self._walk_after_s:
            await self._walk()
        live = await self._session.get(self._polled)
        if not live:
            raise DeviceError("the node no longer reports its radios")
        if len(live) < len(self._polled):
            self._walk_after_s = _WALK_AFTER_LOSS_S
        values = self._steady | live
        return [channel.reading(values) for channel in self._channels]

    def close(self) -> None:
        self._session.close()

    async def _walk(self) -> None:
        values = await self._session.walk(mib.COLUMNS)
        self._channels = mib.find_channels(values)
        if not self._channels:
            raise DeviceError(
                "the device answers, but shows no MINI-LINK power table; "
                'for another make of radio, use driver = "snmp"'
            )
        values |= await self._session.get((*mib.IF_NAME, row.if_index) for row in self._channels)
        self._polled = [name for row in self._channels for name in row.live_oids if name in values]
        self._steady = {name: values[name] for name in values.keys() - set(self._polled)}
        self._walked_s = time.monotonic()
        self._walk_after_s = _WALK_EVERY_S
