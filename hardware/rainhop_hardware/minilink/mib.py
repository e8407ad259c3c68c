"""Where a MINI-LINK keeps its levels, and what the raw values mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from rainhop_hardware.fields import FREQUENCY_RANGE_GHZ, TX_RANGE_DBM, measured, number
from rainhop_hardware.transports.snmp.session import Oid, Value, oid
from rainhop_plugins import LevelReading
from rainhop_plugins.readings import ChannelState

IF_NAME = oid("1.3.6.1.2.1.31.1.1.1.1")
_XF = oid("1.3.6.1.4.1.193.81.3.4.3.1")
_XF_RF = (*_XF, 2, 1)
_PT = oid("1.3.6.1.4.1.193.223.2.7.1.1")

_RX_FLOOR_DBM = -99.9
_TX_OF_NO_RADIO = (255, -100)
_TRANSMITTER_OFF_OR_STANDBY = (2, 4)
_FAR_END_TOP_BYTES = (0x7D, 0x7E)
_POLARIZATIONS: dict[Value | None, Literal["H", "V"]] = {2: "H", 3: "V"}


@dataclass(frozen=True)
class Family:
    """The columns of one product family, by what they hold. Each is indexed by ifIndex."""

    rx_scale: float
    columns: Mapping[str, Oid]


_XF_COLUMNS = {
    "tx_khz": (*_XF_RF, 1),
    "rx_khz": (*_XF_RF, 2),
    "tx_step_khz": (*_XF_RF, 3),
    "tx_steps": (*_XF_RF, 6),
    "transmitter": (*_XF_RF, 7),
    "rx_step_khz": (*_XF_RF, 12),
    "rx_steps": (*_XF_RF, 15),
}
_PT_COLUMNS = {"rx": 1, "tx": 2, "tx_khz": 10, "rx_khz": 13, "polarization": 24, "transmitter": 25}
FAMILIES = {
    "tn": Family(0.1, {"rx": (*_XF, 3, 1, 10), "tx": (*_XF, 3, 1, 1), **_XF_COLUMNS}),
    "6600": Family(0.1, {"rx": (*_XF, 8, 1, 7), "tx": (*_XF, 8, 1, 3), **_XF_COLUMNS}),
    "6352": Family(1.0, {key: (*_PT, column) for key, column in _PT_COLUMNS.items()}),
}
COLUMNS = sorted({column for family in FAMILIES.values() for column in family.columns.values()})


@dataclass(frozen=True)
class Channel:
    """One row of a power table."""

    if_index: int
    family: Family

    def oid(self, key: str) -> Oid:
        return (*self.family.columns[key], self.if_index)

    @property
    def live_oids(self) -> list[Oid]:
        return [self.oid(key) for key in ("rx", "tx", "transmitter")]

    def reading(self, values: Mapping[Oid, Value]) -> LevelReading:
        raw = {key: values.get(self.oid(key)) for key in self.family.columns}
        rx_dbm, state = _receiver(raw, self.family.rx_scale)
        sending = raw["transmitter"] not in _TRANSMITTER_OFF_OR_STANDBY
        name = values.get((*IF_NAME, self.if_index))
        alias = name.decode(errors="replace").strip("\0 ")[:128] if isinstance(name, bytes) else ""
        # Only a frequency-agile unit steps its receiver apart from its transmitter.
        rx_steps = "rx" if raw.get("rx_steps") and raw.get("rx_step_khz") else "tx"
        return LevelReading(
            str(self.if_index),
            rx_dbm=rx_dbm,
            tx_dbm=measured(raw["tx"], TX_RANGE_DBM) if sending else None,
            rx_frequency_ghz=_carrier_ghz(raw, "rx", rx_steps),
            tx_frequency_ghz=_carrier_ghz(raw, "tx", "tx"),
            polarization=_POLARIZATIONS.get(raw.get("polarization")),
            state=state,
            end="far" if self.if_index >> 24 in _FAR_END_TOP_BYTES else "near",
            alias=alias or None,
        )


def find_channels(values: Mapping[Oid, Value]) -> list[Channel]:
    """List the rows of a walk, near ends first. Of two tables with a row, the live one wins."""
    found: dict[int, Channel] = {}
    for family in FAMILIES.values():
        for name in values:
            if name[:-1] == family.columns["rx"]:
                rival = found.get(name[-1])
                if rival is None or rival.reading(values).rx_dbm is None:
                    found[name[-1]] = Channel(name[-1], family)
    return sorted(found.values(), key=lambda row: (-(row.if_index >> 24), row.if_index))


def _receiver(raw: Mapping[str, Value | None], scale: float) -> tuple[float | None, ChannelState]:
    level_dbm = measured(raw["rx"], (-200.0, -0.1), scale)  # 0 means invalid
    if level_dbm is None:
        return None, "not_measuring"
    if level_dbm > _RX_FLOOR_DBM:
        return level_dbm, "up"
    return None, "not_measuring" if number(raw["tx"]) in _TX_OF_NO_RADIO else "no_signal"


def _carrier_ghz(raw: Mapping[str, Value | None], side: str, steps_side: str) -> float | None:
    base_khz = number(raw[f"{side}_khz"])
    if not base_khz:
        return None
    steps = number(raw.get(f"{steps_side}_steps")) or 0
    step_khz = number(raw.get(f"{steps_side}_step_khz")) or 0
    return measured(base_khz + steps * step_khz, FREQUENCY_RANGE_GHZ, 1e-6)
