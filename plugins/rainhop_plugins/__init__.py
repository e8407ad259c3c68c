"""The rainhop plugin SDK. The names exported here are its public surface."""

from rainhop_plugins.driver import Context, DeviceError, Driver
from rainhop_plugins.hookspecs import API_VERSION, hookimpl
from rainhop_plugins.methods import (
    Baseline,
    Method,
    Minutes,
    Paths,
    RainLaw,
    Samples,
    WetAntenna,
    WetDry,
)
from rainhop_plugins.outputs import Output
from rainhop_plugins.readings import DisdrometerReading, LevelReading, Reading
from rainhop_plugins.secret import Secret
from rainhop_plugins.settings import Settings, SettingsError, setting
from rainhop_plugins.simulator import Simulator, Weather

__all__ = [
    "API_VERSION",
    "Baseline",
    "Context",
    "DeviceError",
    "DisdrometerReading",
    "Driver",
    "LevelReading",
    "Method",
    "Minutes",
    "Output",
    "Paths",
    "RainLaw",
    "Reading",
    "Samples",
    "Secret",
    "Settings",
    "SettingsError",
    "Simulator",
    "Weather",
    "WetAntenna",
    "WetDry",
    "hookimpl",
    "setting",
]
