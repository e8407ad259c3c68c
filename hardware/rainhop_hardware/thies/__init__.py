"""The Thies CLIMA Laser Precipitation Monitor, a disdrometer on a serial line."""

from typing import Any

from rainhop_plugins import Driver, Simulator, hookimpl


@hookimpl
def rainhop_drivers() -> list[type[Driver[Any]]]:
    from rainhop_hardware.thies.driver import Thies

    return [Thies]


@hookimpl
def rainhop_simulators() -> list[type[Simulator]]:
    from rainhop_hardware.thies.simulator import ThiesSimulator

    return [ThiesSimulator]
