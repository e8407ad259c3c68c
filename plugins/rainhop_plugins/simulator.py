"""The contract of a simulated device, which `simulate`, `demo` and the conformance kit drive."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

Fault = Literal["silence", "garbage"]


@dataclass(frozen=True)
class Weather:
    """A disdrometer shows the rain rate. A radio loses the attenuation, wet antennas included."""

    rain_mm_h: float = 0.0
    attenuation_db: float = 0.0


class Simulator(ABC):
    """Serves a made-up device on its real transport, on loopback, from background threads.

    `stop` unplugs it, and `start` plugs it back in at the same address. `weather` and `fault`
    may be changed at any time.
    """

    driver: ClassVar[str]
    variants: ClassVar[tuple[str, ...]] = ("default",)

    def __init__(self, variant: str | None = None, *, port: int = 0) -> None:
        self.variant = variant or self.variants[0]
        self.port = port
        self.weather: Callable[[], Weather] = Weather
        self.fault: Fault | None = None

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def device_table(self) -> dict[str, Any]:
        """The site file's `[devices.NAME]` table that reads this simulator, once started."""

    def link_table(self, device: str) -> dict[str, Any] | None:
        """The `[links.NAME]` table of the simulated hop, or None if this is not a radio."""
        return None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
