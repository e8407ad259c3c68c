"""Offers the extensions' chain methods, through the same hook as any plugin."""

from rainhop_plugins import Method, hookimpl


@hookimpl
def rainhop_methods() -> list[type[Method]]:
    from rainhop.extensions.drop_family import DropFamily
    from rainhop.extensions.radome import Radome
    from rainhop.extensions.rain_type import ByRainType

    return [Radome, DropFamily, ByRainType]
