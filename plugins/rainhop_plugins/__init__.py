"""The rainhop plugin SDK. The names exported here are its public surface."""

from rainhop_plugins.driver import Context, DeviceError, Driver
from rainhop_plugins.hookspecs import API_VERSION, hookimpl
from rainhop_plugins.methods import Method
from rainhop_plugins.outputs import Output
from rainhop_plugins.readings import DisdrometerReading, LevelReading, Reading
from rainhop_plugins.secret import Secret
from rainhop_plugins.settings import Settings, SettingsError, setting
from rainhop_plugins.simulator import Simulator, Weather

__all__ = [
    "API_VERSION",
    "Context",
    "DeviceError",
    "DisdrometerReading",
    "Driver",
    "LevelReading",
    "Method",
    "Output",
    "Reading",
    "Secret",
    "Settings",
    "SettingsError",
    "Simulator",
    "Weather",
    "hookimpl",
    "setting",
]
