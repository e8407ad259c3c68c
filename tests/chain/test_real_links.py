"""The shipped defaults on the real links. The model has seen them, so this is only a guard."""

import json
import subprocess
import sys

import pytest

from support import rainhop

LEAST = {
    "germany": {"r": 0.87, "link_r": 0.92, "mcc": 0.75},
    "italy": {"r": 0.81, "link_r": 0.87, "mcc": 0.75},
}
MOST = {"germany": {"rmse": 0.40, "bias": 0.10}, "italy": {"rmse": 1.02, "bias": 0.15}}


@pytest.mark.parametrize("name", LEAST)
def test_hourly_scores(shared, tmp_path, name):
    folder, out = shared / "data" / name, tmp_path / "rain.nc"
    rainhop("replay", folder / "links.nc", "-o", out)
    scorer = [sys.executable, shared / "bench" / "score.py", folder, out, "--json"]
    scores = json.loads(subprocess.run(scorer, capture_output=True, check=True).stdout)["1h"]
    assert all(scores[key] >= least for key, least in LEAST[name].items()), scores
    assert all(abs(scores[key]) <= most for key, most in MOST[name].items()), scores
