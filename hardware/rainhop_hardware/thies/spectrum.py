"""The instrument's classes of diameter and speed, and the rain that a spectrum holds."""

import math
from collections.abc import Sequence
from itertools import pairwise

# The last diameter class is open. Closing it at 8.5 mm is a convention.
DIAMETER_EDGES_MM = (
    *(0.125, 0.25, 0.375, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0),
    *(3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 8.5),
)
SPEED_EDGES_M_S = (
    *(0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0),
    *(3.4, 4.2, 5.0, 5.8, 6.6, 7.4, 8.2, 9.0, 10.0, 20.0),
)
DIAMETERS_MM = tuple((low + high) / 2 for low, high in pairwise(DIAMETER_EDGES_MM))
SPEED_CLASSES = len(SPEED_EDGES_M_S) - 1
CELLS = len(DIAMETERS_MM) * SPEED_CLASSES

NOMINAL_AREA_MM2 = 4560.0
AREA_RANGE_MM2 = (3800.0, 5500.0)


def area_from_parameter_mm2(parameter: int) -> float:
    """`parameter` is the answer to the AU command. The manual has 4600 here, not 4560."""
    return round(4600 * 1000 / parameter, 1)


def as_rows(cells: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """One row per diameter class: in a telegram, speed varies fastest."""
    return tuple(tuple(cells[at : at + SPEED_CLASSES]) for at in range(0, CELLS, SPEED_CLASSES))


def rain_mm_h(rows: Sequence[Sequence[int]], area_mm2: float) -> float:
    """The rate of one minute's particles, all taken as spheres of water."""
    cubes_mm3 = sum(sum(row) * d_mm**3 for row, d_mm in zip(rows, DIAMETERS_MM, strict=True))
    return math.pi / 6 * cubes_mm3 / area_mm2 * 60
