"""What goes into the chain and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rainhop.physics.arrays import Bits, Bools, Floats, Ints


@dataclass(frozen=True)
class Sublink:
    id: str
    frequency_ghz: float
    polarization: Literal["H", "V"]


@dataclass(frozen=True)
class Link:
    id: str
    length_km: float
    sublinks: tuple[Sublink, ...]
    site_0_lat: float | None = None
    site_0_lon: float | None = None
    site_1_lat: float | None = None
    site_1_lon: float | None = None


@dataclass(frozen=True)
class Block:
    """Levels as `[time, sublink]`, NaN where unknown. Columns follow the links' sublinks in order.

    Times rise strictly, also from one block to the next, and may have gaps.
    """

    time_ms: Ints
    tsl_dbm: Floats
    rsl_dbm: Floats
    unread: Bools | None = None
    """True where it is known that rain is not why a level is missing: the radio says that it is
    off or aligning, or nothing was recording. Other missing levels may be a blackout."""
    rsl_max_dbm: Floats | None = None
    """Given for min/max data, where `rsl_dbm` is each interval's minimum."""
    ambient: Mapping[str, Floats] = field(default_factory=dict)
    """Series `[time]` from other instruments, by name, for the methods that use them."""

    def rows(self, span: slice) -> "Block":
        return Block(
            self.time_ms[span],
            self.tsl_dbm[span],
            self.rsl_dbm[span],
            None if self.unread is None else self.unread[span],
            None if self.rsl_max_dbm is None else self.rsl_max_dbm[span],
            {name: series[span] for name, series in self.ambient.items()},
        )


@dataclass(frozen=True)
class Result:
    """The chain's answer for each sample of a block, NaN where unknown."""

    time_ms: Ints
    # [time, link]
    rain_mm_h: Floats
    uncertainty_mm_h: Floats
    detectable_mm_h: Floats
    flags: Bits
    # [time, sublink]
    loss_db: Floats
    baseline_db: Floats
    waa_db: Floats
    sublink_rain_mm_h: Floats
