"""One driver for both transports. The web one blocks and the SNMP one is async."""

from collections.abc import Awaitable
from typing import TYPE_CHECKING

from rainhop_hardware.siklu import mib
from rainhop_hardware.siklu.settings import SikluSettings
from rainhop_hardware.transports.snmp.session import Session
from rainhop_plugins import Context, Driver, LevelReading

if TYPE_CHECKING:
    from rainhop_hardware.siklu.web import WebSession


class Siklu(Driver[SikluSettings]):
    """Siklu EtherHaul, through its web interface or SNMP."""

    name = "siklu"
    Settings = SikluSettings

    def __init__(self, settings: SikluSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._session: Session | WebSession
        if settings.transport == "snmp":
            self._session = Session(settings, context)
        else:
            from rainhop_hardware.siklu import web

            self._session = web.WebSession(settings, context)

    def open(self) -> Awaitable[None] | None:
        return self._session.open()

    def read(self) -> list[LevelReading] | Awaitable[list[LevelReading]]:
        if isinstance(self._session, Session):
            return self._read_snmp(self._session)
        status = self._session.read_status()
        if status.hides_tx:
            self.context.warnings["atpc"] = (
                "ATPC is on and the radio does not show its live TX level, so light rain "
                "is hidden; turn ATPC off at both ends"
            )
        else:
            self.context.warnings.pop("atpc", None)
        return status.readings()

    def close(self) -> None:
        self._session.close()

    async def _read_snmp(self, session: Session) -> list[LevelReading]:
        return (await mib.read_status(session)).readings()
