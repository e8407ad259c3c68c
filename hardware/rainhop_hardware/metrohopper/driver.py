"""The vendor's Q1 protocol is not public, so this driver takes the routes that a site has."""

from rainhop_hardware.metrohopper.log import LogRoute
from rainhop_hardware.metrohopper.parser import Parser
from rainhop_hardware.metrohopper.script import ScriptRoute
from rainhop_hardware.metrohopper.settings import MetroHopperSettings
from rainhop_plugins import Context, Driver, LevelReading


class MetroHopper(Driver[MetroHopperSettings]):
    """Nokia MetroHopper, from a management log or a send/expect script."""

    name = "metrohopper"
    Settings = MetroHopperSettings
    default_interval_s = 1.0

    def __init__(self, settings: MetroHopperSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._parser = Parser(settings)
        self._route: LogRoute | ScriptRoute
        if settings.log:
            self._route = LogRoute(settings.log, self._parser, context)
        else:
            self._route = ScriptRoute(settings, self._parser, context)

    @property
    def streaming(self) -> bool:
        return self.settings.log is not None

    @property
    def keeps_time(self) -> bool:
        return self._parser.timed

    def open(self) -> None:
        self._route.open()

    def read(self) -> list[LevelReading]:
        return self._route.read()

    def close(self) -> None:
        self._route.close()
