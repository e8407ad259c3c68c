"""Processor time and peak memory of `rainhop replay` on large CSV files of simulated levels.

python benchmarks/large_csv.py [--rows 10000000]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

LINKS = 100
START = np.datetime64("2026-01-01T00:00:00")
ROWS_AT_ONCE = 200_000


def write_levels(path, rows, order):
    """Two-way links at one sample a minute, with a shower every 17 hours."""
    rng = np.random.default_rng(0)
    numbers = rng.permutation(rows) if order == "shuffled" else np.arange(rows)
    with path.open("w") as file:
        file.write("time,cml_id,sublink_id,tsl,rsl\n")
        for first in range(0, rows, ROWS_AT_ONCE):
            part = numbers[first : first + ROWS_AT_ONCE]
            minute, column = np.divmod(part, 2 * LINKS)
            fade_db = 12 * np.exp(-(((minute % 1020 - 900) / 20) ** 2))
            rsl_dbm = -45 - fade_db + rng.normal(0, 0.2, len(part))
            times = np.datetime_as_string(START + 60 * minute).tolist()
            file.writelines(
                f"{moment},link{c // 2},{'ab'[c % 2]},10,{rsl:.1f}\n"
                for moment, c, rsl in zip(times, column.tolist(), rsl_dbm.tolist(), strict=True)
            )


def replay(levels, output):
    link = ["--frequency-ghz", "38", "--polarization", "H", "--length-km", "2"]
    command = [sys.executable, "-m", "rainhop", "replay", levels, *link, "-o", output]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages.decode())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    most = parser.parse_args().rows
    for rows, order in ((most // 10, "by time"), (most, "by time"), (most, "shuffled")):
        with tempfile.TemporaryDirectory() as folder:
            levels = Path(folder, "levels.csv")
            # In a process of its own, or a child's peak memory would start from this one's.
            writer = multiprocessing.Process(target=write_levels, args=(levels, rows, order))
            writer.start()
            writer.join()
            seconds, megabytes = replay(levels, Path(folder, "rain.csv"))
        print(f"{rows:>11,} rows {order:<9}{seconds:6.1f} s CPU {megabytes:5.0f} MB", flush=True)


if __name__ == "__main__":
    main()
