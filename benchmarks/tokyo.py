"""The preset tokyo on simulated cloudbursts, as the table of docs/extensions.md.

python benchmarks/tokyo.py
"""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from rainhop.physics import families
from support.science import two_band_errors

LINKS = (("H", 1.02), ("V", 1.02), ("H", 0.223))
SEEDS = range(5)


def main():
    print("| Drops | " + " | ".join(f"{km * 1000:.0f} m {pol}" for pol, km in LINKS) + " |")
    print("|---" * (1 + len(LINKS)) + "|")
    for family in ("ITU", *families.NAMES):
        cells = []
        for link in LINKS:
            errors = [two_band_errors(family, *link, seed) for seed in SEEDS]
            itu, tokyo = 100 * np.abs(errors).mean(axis=0)
            cells.append(f"{itu:.1f} → {tokyo:.1f}")
        print(f"| {family} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
