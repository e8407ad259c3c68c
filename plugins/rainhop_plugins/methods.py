"""The contract of a chain method."""

from typing import ClassVar

from rainhop_plugins.settings import Settings as BaseSettings


class Method:
    """One way to do one stage of the chain, chosen by name in the site file."""

    stage: ClassVar[str]
    name: ClassVar[str]
    Settings: ClassVar[type[BaseSettings]] = BaseSettings
