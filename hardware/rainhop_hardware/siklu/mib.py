"""The SNMP transport: RADIO-BRIDGE-MIB, put into the web interface's words."""

from rainhop_hardware.siklu.parser import Status
from rainhop_hardware.transports.snmp.session import Session, oid
from rainhop_plugins import DeviceError

_COLUMNS = {
    "frequency": 4,
    "mode": 6,
    "operational": 17,
    "rssi": 19,
    "tx-mute": 34,
    "tx-power": 42,
    "alignment-status": 44,
}
OIDS = {name: oid(f"1.3.6.1.4.1.31926.2.1.1.{column}.1") for name, column in _COLUMNS.items()}
_WORDS: dict[tuple[str, object], str] = {
    ("mode", 3): "alignment",
    ("operational", 2): "down",
    ("tx-mute", 1): "enable",
    ("alignment-status", 1): "active",
}


async def read_status(session: Session) -> Status:
    values = await session.get(OIDS.values())
    if OIDS["rssi"] not in values:
        raise DeviceError("the device answers, but has no Siklu RX level; is this a Siklu radio?")
    held = {name: values[name_oid] for name, name_oid in OIDS.items() if name_oid in values}
    return Status({name: _WORDS.get((name, raw), str(raw)) for name, raw in held.items()})
