"""Nokia MetroHopper, from a management log or a send/expect script."""

from typing import Any

from rainhop_plugins import Driver, Simulator, hookimpl


@hookimpl
def rainhop_drivers() -> list[type[Driver[Any]]]:
    from rainhop_hardware.metrohopper.driver import MetroHopper

    return [MetroHopper]


@hookimpl
def rainhop_simulators() -> list[type[Simulator]]:
    from rainhop_hardware.metrohopper.simulator import MetroHopperSimulator

    return [MetroHopperSimulator]
