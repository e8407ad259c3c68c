"""Which columns belong to which link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.types import Floats, Link
from rainhop.physics import p838
from rainhop_plugins import Paths


def paths_of(links: Sequence[Link], interval_s: float) -> Paths:
    if not links:
        raise ValueError("a chain needs at least one link")
    if not interval_s > 0:
        raise ValueError(f"the sampling interval must be positive, not {interval_s} s")
    for link in links:
        if not link.sublinks or not link.length_km > 0:
            raise ValueError(f"link {link.id} needs a sublink and a positive length")
    sublinks = [sublink for link in links for sublink in link.sublinks]
    counts = [len(link.sublinks) for link in links]
    laws = [p838.coefficients(s.frequency_ghz, s.polarization) for s in sublinks]
    return Paths(
        sublink_id=tuple(sublink.id for sublink in sublinks),
        link=np.repeat(np.arange(len(links)), counts),
        frequency_ghz=np.array([sublink.frequency_ghz for sublink in sublinks], dtype=float),
        polarization=tuple(sublink.polarization for sublink in sublinks),
        length_km=np.repeat([float(link.length_km) for link in links], counts),
        k=np.array([k for k, _ in laws]),
        alpha=np.array([alpha for _, alpha in laws]),
        interval_s=interval_s,
    )


class Layout:
    """Reduces arrays `[..., sublink]` to `[..., link]`."""

    def __init__(self, paths: Paths) -> None:
        counts = np.bincount(paths.link)
        first = np.cumsum(counts) - counts
        self.links = len(counts)
        self._counts = counts.astype(float)
        most = int(counts.max())
        # Slot n is every link's nth sublink, with the links that have one.
        self._slots: list[tuple[Any, Any]]
        if counts.min() == most:
            self._slots = [(slice(None), slice(n, None, most)) for n in range(most)]
        else:
            self._slots = [(counts > n, first[counts > n] + n) for n in range(most)]

    def reduce(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        result: NDArray[Any] = values[..., self._slots[0][1]].copy()
        for links, columns in self._slots[1:]:
            if isinstance(links, slice):
                combine(result, values[..., columns], out=result)
            else:
                result[..., links] = combine(result[..., links], values[..., columns])
        return result

    def mean(self, values: Floats) -> Floats:
        """The mean of the known sublinks; NaN if there is none."""
        mean: Floats = self.reduce(np.add, values)
        mean /= self._counts
        unknown = np.isnan(mean)
        if np.count_nonzero(unknown):
            # A link's sublinks are mostly lost together, so few rows need the slow way.
            missing = np.isnan(values)
            rows = (unknown & ~self.reduce(np.logical_and, missing)).any(axis=-1)
            if rows.any():
                total = self.reduce(np.add, np.where(missing[rows], 0.0, values[rows]))
                mean[rows] = total / self.reduce(np.add, 1.0 - missing[rows])
        return mean
