"""Finds plugins, one by one, so that a broken one costs only itself."""

from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import entry_points
from typing import Any

import pluggy

from rainhop_plugins import hookspecs
from rainhop_plugins.driver import Driver
from rainhop_plugins.methods import Method
from rainhop_plugins.outputs import Output
from rainhop_plugins.simulator import Simulator


@dataclass(frozen=True)
class Failure:
    plugin: str
    origin: str
    reason: str


class Plugins:
    """The installed plugins and what they offer. Each hook is called on first use."""

    def __init__(self) -> None:
        self.failures: list[Failure] = []
        self.origins: dict[type, str] = {}
        self._plugin_origins: dict[str, str] = {}
        self._manager = pluggy.PluginManager(hookspecs.PROJECT)
        self._manager.add_hookspecs(hookspecs)
        found = [
            (f"{entry.dist.name} {entry.dist.version}" if entry.dist else "unknown", entry)
            for entry in entry_points(group=hookspecs.PROJECT)
        ]
        # Built-ins go first, so that installing a plugin cannot change what a name means.
        found.sort(key=lambda pair: (not pair[0].startswith("rainhop "), pair[0], pair[1].name))
        for origin, entry in found:
            try:
                self.register(entry.load(), entry.value, origin)
            except (Exception, SystemExit) as error:
                self._fail(entry.value, origin, error)

    def register(self, plugin: object, name: str, origin: str = "program") -> None:
        """Add a plugin that has no entry point. Do so before anything is looked up."""
        needed = getattr(plugin, "REQUIRES_API", 1)
        if needed > hookspecs.API_VERSION:
            raise ImportError(f"needs plugin API {needed}, this is {hookspecs.API_VERSION}")
        self._plugin_origins[name] = origin
        self._manager.register(plugin, name)
        try:
            self._manager.check_pending()
        except pluggy.PluginValidationError:
            self._manager.unregister(plugin)
            raise

    @cached_property
    def drivers(self) -> dict[str, type[Driver[Any]]]:
        return self._collect("rainhop_drivers", Driver, "name")

    @cached_property
    def simulators(self) -> dict[str, type[Simulator]]:
        return self._collect("rainhop_simulators", Simulator, "driver")

    @cached_property
    def methods(self) -> dict[str, type[Method]]:
        """Keyed "stage/name"."""
        return self._collect("rainhop_methods", Method, "stage", "name")

    @cached_property
    def outputs(self) -> dict[str, type[Output[Any]]]:
        return self._collect("rainhop_outputs", Output, "name")

    def _collect(self, hook: str, base: type, *key_attributes: str) -> dict[str, Any]:
        offered: dict[str, Any] = {}
        for impl in getattr(self._manager.hook, hook).get_hookimpls():
            origin = self._plugin_origins[impl.plugin_name]
            try:
                for kind in impl.function():
                    if not (isinstance(kind, type) and issubclass(kind, base)):
                        raise TypeError(f"{hook} must return {base.__name__} classes")
                    key = "/".join(getattr(kind, attribute) for attribute in key_attributes)
                    if key in offered:
                        raise ValueError(f'"{key}" is taken by {self.origins[offered[key]]}')
                    offered[key] = kind
                    self.origins[kind] = origin
            except (Exception, SystemExit) as error:
                self._fail(impl.plugin_name, origin, error)
        return offered

    def _fail(self, plugin: str, origin: str, error: BaseException) -> None:
        self.failures.append(Failure(plugin, origin, f"{type(error).__name__}: {error}"))
