"""Which columns belong to which link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.types import Link
from rainhop.physics import p838
from rainhop.physics.arrays import Floats, Indexes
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
        self._link = paths.link
        # Slot n is every link's nth sublink, or its last if it has fewer.
        self._slots = first + np.minimum(np.arange(most)[:, None], counts - 1)
        self._filled = np.arange(most)[:, None] < counts
        self._in_pairs = bool((counts == 2).all())

    def reduce(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        if self._in_pairs:
            paired: NDArray[Any] = combine(values[..., ::2], values[..., 1::2])
            return paired
        result: NDArray[Any] = values.take(self._slots[0], axis=-1)
        for columns, filled in zip(self._slots[1:], self._filled[1:], strict=True):
            combine(result, values.take(columns, axis=-1), out=result, where=filled)
        return result

    def sublink_cells(self, rows: Indexes, links: Indexes) -> Indexes:
        """Flat indexes into `[time, sublink]`, as `[slot, cell]`, for some cells of `[time, link]`.

        A link with fewer sublinks repeats its last, which no minimum or maximum notices.
        """
        cells: Indexes = self._slots.take(links, axis=1) + rows * len(self._link)
        return cells

    def sibling_cells(self, cells: Indexes) -> Indexes:
        """The same, for the links of some cells of `[time, sublink]`."""
        rows, columns = np.divmod(cells, len(self._link))
        return self.sublink_cells(rows, self._link[columns])

    def mean(self, values: Floats) -> Floats:
        """The mean of the known sublinks of `[time, sublink]`; NaN if there is none."""
        mean: Floats = self.reduce(np.add, values)
        mean /= self._counts
        (cells,) = np.isnan(mean).ravel().nonzero()
        if len(cells):
            rows, links = np.divmod(cells, self.links)
            parts = values.take(self.sublink_cells(rows, links))
            known = self._filled.take(links, axis=1) & ~np.isnan(parts)
            mean.put(cells, sum(np.where(known, parts, 0.0)) / np.add.reduce(known))
        return mean
