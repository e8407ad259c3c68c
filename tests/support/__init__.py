"""Helpers for tests and benchmarks. Every server that they start listens on loopback only."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
RAINHOP = [sys.executable, "-m", "rainhop"]


def system_program(name, *more_dirs):
    """Find a program or skip. Where REQUIRE_PROGRAMS is set, as in CI, fail instead."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, more_dirs)])
    if found := shutil.which(name, path=path):
        return found
    give_up = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
    return give_up(f"{name} is not installed")


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=30):
    """Return the first true value of `condition()`. The timeout only bounds a failure."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still not true after {timeout_s} s"
        time.sleep(0.05)
    return value


def rainhop(*args, status=0, **options):
    """Run the command in a process of its own and check its exit status."""
    done = subprocess.run(
        [*RAINHOP, *map(str, args)], capture_output=True, text=True, timeout=170, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done
