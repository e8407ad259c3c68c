"""systemd's own verdict on a unit file."""

import re
import subprocess

import pytest

from support import system_program


def exposure_of_valid(unit):
    """The score of `systemd-analyze security`, for a unit that verifies without a remark."""
    analyze = system_program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    if "'/run/systemd/': Permission denied" in verified.stderr:
        pytest.skip("where systemd is not running, systemd-analyze takes root")
    assert verified.returncode == 0, verified.stderr
    assert unit.name not in verified.stderr
    scored = subprocess.check_output([analyze, "security", "--offline=true", unit], text=True)
    return float(re.search(r"exposure level for \S+ ([\d.]+)", scored)[1])
