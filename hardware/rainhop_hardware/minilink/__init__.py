"""Ericsson MINI-LINK TN, 6600 and 6352, over SNMP."""

from typing import Any

from rainhop_plugins import Driver, Simulator, hookimpl


@hookimpl
def rainhop_drivers() -> list[type[Driver[Any]]]:
    from rainhop_hardware.minilink.driver import MiniLink

    return [MiniLink]


@hookimpl
def rainhop_simulators() -> list[type[Simulator]]:
    from rainhop_hardware.minilink.simulator import MiniLinkSimulator

    return [MiniLinkSimulator]
