"""The shipped defaults on the real links. The model has seen them, so this is only a guard."""

import importlib
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from rainhop.chain import Flag
from support import ROOT, rainhop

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


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_real_dead_receivers_are_flagged_and_bring_no_more_than_a_blackout(shared, benchmarks):
    network = benchmarks("link_data").load("italy_network", shared / "data")
    result = network.run()
    for number, link in enumerate(network.links):
        dead = (network.block.rsl_dbm[:, 2 * number : 2 * number + 2] <= -90).any(axis=1)
        assert (result.flags[dead, number] & Flag.NO_SIGNAL).all(), link.id
        outage = np.cumsum(~dead)[dead]
        depths_mm = np.bincount(outage, np.nan_to_num(result.rain_mm_h[dead, number])) / 60
        assert (depths_mm <= 30).all(), link.id


def test_faults_laid_over_real_links(shared, benchmarks):
    """A sample of benchmarks/accuracy.py, with every fault."""
    faults = benchmarks("link_faults")
    network = benchmarks("link_data").load("germany", shared / "data")
    trials = [faults.Trial(network, 6, np.random.default_rng(0))]

    harms_mm = {
        fault: np.hstack(list(faults.harms_mm(trials, fault, ["1 min", "15 min"]).values()))
        for fault in faults.FAULTS
    }
    false_mm, unflagged_mm = np.hstack(list(harms_mm.values())).sum(axis=1)
    assert unflagged_mm < 0.1 * false_mm
    assert harms_mm[faults.dead_in_dry_weather][0].max() < 1
    for fault in (faults.knocked_dish, faults.swapped_radio):
        assert np.median(harms_mm[fault][0]) < 5


@pytest.mark.parametrize("case", ["noise-floor", "fill-minus-100"])
def test_a_lost_signal_in_a_file_adds_nothing_to_its_shower(shared, tmp_path, case):
    link = ("--frequency-ghz", 23, "--polarization", "V", "--length-km", 5)
    rainhop("replay", shared / "cases" / case / "levels.csv", *link, "-o", tmp_path / "rain.nc")
    depth_mm = xr.load_dataset(tmp_path / "rain.nc").rain_rate.sum() / 12
    assert depth_mm == pytest.approx(14.7, abs=0.3)
