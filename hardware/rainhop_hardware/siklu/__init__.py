"""Siklu EtherHaul, through its web interface or SNMP."""

from typing import Any

from rainhop_plugins import Driver, Simulator, hookimpl


@hookimpl
def rainhop_drivers() -> list[type[Driver[Any]]]:
    from rainhop_hardware.siklu.driver import Siklu

    return [Siklu]


@hookimpl
def rainhop_simulators() -> list[type[Simulator]]:
    from rainhop_hardware.siklu.simulator import SikluSimulator

    return [SikluSimulator]
