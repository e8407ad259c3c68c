"""The contract of an extra output."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from rainhop_plugins.settings import Settings as BaseSettings

S = TypeVar("S", bound=BaseSettings)


class Output(Generic[S]):
    """Gets every committed record, in order, on a thread of its own.

    If `write` raises, the agent closes the output, builds a new one and offers the same records
    again, so a record can come twice. Each has `site`, `stream` and `seq` to tell.
    """

    name: ClassVar[str]
    Settings: ClassVar[type[BaseSettings]] = BaseSettings

    def __init__(self, settings: S) -> None:
        self.settings = settings

    def write(self, records: Sequence[Mapping[str, Any]]) -> None:
        raise NotImplementedError(f"{type(self).__name__} has no write()")

    def close(self) -> None:
        """Release everything."""
