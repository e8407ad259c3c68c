"""Reads the objects that the site file names, and scales them."""

import re
from typing import Annotated, Literal

from rainhop_hardware import fields
from rainhop_hardware.transports.snmp.session import Oid, Session, Value, oid
from rainhop_hardware.transports.snmp.settings import SnmpSettings
from rainhop_plugins import (
    Context,
    DeviceError,
    Driver,
    LevelReading,
    Settings,
    SettingsError,
    setting,
)
from rainhop_plugins.readings import ChannelState

_OidText = Annotated[
    str,
    setting(
        'a numeric OID with its index, such as "1.3.6.1.4.1.32473.1.1.0"',
        pattern=r"^\.?[012]\.[0-3]?[0-9](\.[0-9]{1,10}){1,126}\Z",
    ),
]
_UNIT = re.compile(r"\s*(dBm?|[kMG]?Hz)$", re.IGNORECASE)


class Quantity(Settings, frozen=True):
    """The value in dBm or GHz is `raw * scale + offset`."""

    oid: _OidText
    scale: float = 1.0
    offset: float = 0.0
    missing: fields.RawValues = ()


class Level(Quantity, frozen=True):
    no_signal: fields.RawValues = ()


class State(Settings, frozen=True):
    oid: _OidText
    no_signal: fields.RawValues = ()
    not_measuring: fields.RawValues = ()


class Channel(Settings, frozen=True):
    rx: Level | None = None
    tx: Quantity | None = None
    rx_frequency: Quantity | None = None
    tx_frequency: Quantity | None = None
    state: State | None = None
    end: Literal["near", "far"] = "near"

    def __post_init__(self) -> None:
        if self.rx is None and self.tx is None:
            raise SettingsError("rx", 'missing; add rx = { oid = "..." }')

    @property
    def oids(self) -> list[Oid]:
        parts = (self.rx, self.tx, self.rx_frequency, self.tx_frequency, self.state)
        return [oid(part.oid) for part in parts if part]


class SnmpRadioSettings(SnmpSettings, frozen=True, kw_only=True):
    channels: Annotated[dict[str, Channel], setting("a [devices.NAME.channels.NAME] table")]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.channels or not all(1 <= len(name) <= 128 for name in self.channels):
            raise SettingsError("channels", "add a channel, named in 1 to 128 characters")


class SnmpRadio(Driver[SnmpRadioSettings]):
    """Any radio with SNMP, from OIDs and scales in the site file."""

    name = "snmp"
    Settings = SnmpRadioSettings
    never_blocks = True

    def __init__(self, settings: SnmpRadioSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._session = Session(settings, context)
        self._oids = sorted({name for row in settings.channels.values() for name in row.oids})
        self._values: dict[Oid, Value] = {}

    async def open(self) -> None:
        await self._session.open()

    async def read(self) -> list[LevelReading]:
        self._values = await self._session.get(self._oids)
        if not self._values:
            raise DeviceError("the device has none of the OIDs; does each end in its index?")
        self.context.warnings.clear()
        return [self._reading(name, channel) for name, channel in self.settings.channels.items()]

    def close(self) -> None:
        self._session.close()

    def _reading(self, name: str, channel: Channel) -> LevelReading:
        state = self._state(channel)
        rx_dbm = self._scaled(channel.rx, fields.RX_RANGE_DBM) if state == "up" else None
        return LevelReading(
            name,
            rx_dbm=rx_dbm,
            tx_dbm=self._scaled(channel.tx, fields.TX_RANGE_DBM),
            rx_frequency_ghz=self._scaled(channel.rx_frequency, fields.FREQUENCY_RANGE_GHZ),
            tx_frequency_ghz=self._scaled(channel.tx_frequency, fields.FREQUENCY_RANGE_GHZ),
            state="not_measuring" if state == "up" and rx_dbm is None else state,
            end=channel.end,
        )

    def _state(self, channel: Channel) -> ChannelState:
        if channel.state and fields.listed(self._raw(channel.state), channel.state.not_measuring):
            return "not_measuring"
        for source in (channel.state, channel.rx):
            if source and fields.listed(self._raw(source), source.no_signal):
                return "no_signal"
        return "up"

    def _scaled(self, quantity: Quantity | None, limits: tuple[float, float]) -> float | None:
        if quantity is None:
            return None
        raw = self._raw(quantity)
        if raw is None or fields.listed(raw, quantity.missing):
            return None
        value = fields.measured(raw, limits, quantity.scale, quantity.offset)
        if value is None:
            self.context.warnings[quantity.oid] = (
                f"{quantity.oid} gives {raw[:40]!r}, which does not scale to a value from "
                f"{limits[0]:g} to {limits[1]:g}; check scale, or list it under missing"
            )
        return value

    def _raw(self, source: Quantity | State) -> str | None:
        value = self._values.get(oid(source.oid))
        if value is None:
            self.context.warnings[source.oid] = f"the device has no {source.oid}"
            return None
        text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        return _UNIT.sub("", text[:100].strip("\0 "))
