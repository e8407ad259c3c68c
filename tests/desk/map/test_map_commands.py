"""`crosscheck` and `map` on a simulated result, with GDAL as the judge of where things lie."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rainhop
from rainhop.cli.desk.map import command as map_command
from rainhop.desk.map.links import RATES, STANDING
from rainhop.network.standing import FAULTS
from support import ROOT, system_program
from support.files import cli
from support.manual import documented_commands
from support.network import Simulated


@pytest.fixture
def network():
    return Simulated(12, steps=36, wet=1)


@pytest.fixture
def result(network, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network.dataset().to_netcdf("rain.nc")
    return "rain.nc"


def gdal(program, *arguments, text=""):
    command = [system_program(program), *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def gdal_values(path, places):
    lines = "".join(f"{lon} {lat}\n" for lat, lon in places)
    values = gdal("gdallocationinfo", "-valonly", "-wgs84", path, text=lines).split()
    return np.array(values, float).reshape(len(places), -1)


def test_cutting_the_input_short_changes_no_earlier_result(network):
    network.own[:, 0] *= 3
    network.own[:20, 1] = np.nan
    minutes = network.dataset().resample(time="1min").ffill()
    for make in (rainhop.crosscheck, rainhop.rain_map):
        whole = make(minutes)
        for count in (17, 98):
            early = make(minutes.isel(time=slice(count)))
            assert early.rain_rate.max() > 1
            for name in ("rain_rate", "uncertainty"):
                np.testing.assert_allclose(early[name], whole[name].sel(time=early.time), atol=1e-3)


def test_a_chosen_span_still_learns_from_the_time_before(result):
    cli("crosscheck", result, "-o", "late.nc", "--from", "2026-05-13T02:00")
    late = xr.load_dataset("late.nc").rain_rate
    assert late.shape == (12, 12)
    xr.testing.assert_equal(late, rainhop.crosscheck(result).rain_rate.sel(time=late.time))


@pytest.mark.parametrize("minutes", [15, 60])
def test_coarse_rates_hold_for_their_intervals(network, minutes):
    coarse = network.dataset().isel(cml_id=[0]).resample(time=f"{minutes}min").mean()
    checked = rainhop.crosscheck(coarse).rain_rate
    np.testing.assert_allclose(checked[0], coarse.rain_rate.values.repeat(minutes // 5))


def test_a_hole_in_the_time_axis_is_unknown(network):
    holed = network.dataset().drop_isel(time=range(6, 12))
    known = rainhop.rain_map(holed).rain_rate.notnull().any(["lat", "lon"])
    assert known.values.tolist() == [True] * 2 + [False] * 2 + [True] * 8


def test_a_table_gives_what_netcdf_gives(network, result):
    table = (
        network.dataset()
        .rename(rain_rate="rain_mm_h")
        .to_dataframe()
        .sample(frac=1, random_state=0)
    )
    Path("rain.csv").write_text(table.assign(flags="erratic.").to_csv() + ",Total\n")
    noted = rainhop.crosscheck("rain.csv")
    assert noted.sizes["cml_id"] == 12
    assert "flags that cannot be read" in noted.attrs["notes"]
    table.to_csv("rain.csv")
    from_table = rainhop.crosscheck("rain.csv").sel(cml_id=network.names)
    xr.testing.assert_allclose(from_table, rainhop.crosscheck(result), atol=1e-4)


@pytest.mark.parametrize("centre", [(78, -15), (-17, 180)])
def test_gdal_places_every_format(centre, tmp_path, monkeypatch):
    """Two links far apart: a wet one in the north-west, and a dry one in the south-east."""
    monkeypatch.chdir(tmp_path)
    network = Simulated(2, steps=6, centre=centre)
    network.ends_km = np.array([[[-40, 30], [-36, 30]], [[-1, -20], [30, -20]]], float)
    network.own[:] = 12, 0
    network.dataset().to_netcdf("rain.nc")
    for output in ("map.nc", "total.tif", "total.png"):
        cli("map", "rain.nc", "-o", output)
    cli("map", "rain.nc", "-o", "step.tif", "--at", "2026-05-13T00:20")
    cli("crosscheck", "rain.nc", "-o", "links.geojson")

    places = network.degrees(np.array([[-38.0, 32], [25, -22], [25, 30]]))
    if centre[1] == 180:
        places[:, 1] %= 360
    for path, rain in (("NETCDF:map.nc:rain_rate", 12), ("step.tif", 12), ("total.tif", 6)):
        found = gdal_values(path, places)[:, 0]
        assert found == pytest.approx([rain, 0, np.nan], rel=0.06, abs=0.01, nan_ok=True)
    wet, dry, nowhere = gdal_values("total.png", places)[:, :3].tolist()
    assert (dry, nowhere) == ([255] * 3, [217] * 3)
    assert wet[2] > wet[0] + 50

    lat, lon = network.degrees(np.array([-38.0, 30]))
    near = gdal(
        "ogrinfo", "-al", "-spat", lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1, "links.geojson"
    )
    assert "cml_id (String) = hop0" in near
    assert "rain_mm (Real) = 6" in near
    assert "hop1" not in near


def test_the_manual_runs_as_written_and_names_every_fault_and_option(result):
    for command in documented_commands("maps.md"):
        cli(*command)
    page = (ROOT / "docs/maps.md").read_text()
    shared = {
        "--output",
        "--json",
        "--timezone",
        "--date-order",
        "--db-password",
        "--db-password-file",
    }
    options = {each.opts[-1] for each in map_command.params if each.opts[-1][0] == "-"} - shared
    assert [
        name for name in (*FAULTS, *RATES, *STANDING, *options) if f"`{name}`" not in page
    ] == []


def test_a_total_is_the_sum_of_the_steps(result):
    from PIL import Image

    span = "--from", "2026-05-13T01:00", "--to", "2026-05-13T02:00"
    said = json.loads(cli("map", result, "-o", "total.tif", *span, "--json").stdout)
    assert (said["unit"], said["end"]) == ("mm", "2026-05-13T02:00:00Z")
    steps = rainhop.rain_map(result).rain_rate[4:8]
    with Image.open("total.tif") as image:
        np.testing.assert_allclose(np.array(image)[::-1], steps.values.sum(axis=0) / 4, atol=1e-3)


def test_networks_far_apart_are_mapped_in_one_file(network):
    near = network.dataset().isel(time=slice(3))
    far = Simulated(12, steps=3, wet=1, centre=(44, 28)).dataset()
    far["cml_id"] = [f"far{n}" for n in range(12)]
    mapped = rainhop.rain_map(xr.concat([near, far], "cml_id"))
    assert "--area" in mapped.attrs["notes"]
    rain = [
        mapped.rain_rate.sel(lat=y, lon=x, method="nearest").item()
        for y, x in ((50, 14), (44, 28), (48, 19))
    ]
    assert rain[0] > 0.5
    assert rain[1:] == pytest.approx([rain[0], np.nan], rel=0.3, nan_ok=True)


def test_links_without_a_place_are_named(network, result):
    rain = network.dataset()
    rain["site_0_lat"][0], rain["site_0_lat"][1] = np.nan, 14
    checked = rainhop.crosscheck(rain)
    xr.testing.assert_equal(checked.rain_rate[:2], checked.own_rain_rate[:2])
    assert "2 link(s) have no coordinates (first: hop0)" in checked.attrs["notes"]
    assert "coordinates that no link can have: 1 (first: link hop1)" in checked.attrs["notes"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rain: rain.rename(rain_rate="rsl"), "run rainhop replay on it first"),
        (lambda rain: rain.drop_vars("site_1_lon"), "has coordinates"),
        (lambda rain: rain.isel(time=[0]), "too short"),
        (lambda rain: rain.isel(time=[0, 1]), "no whole step of 15 minutes"),
        (lambda rain: rain.isel(time=[0, 2, 1]), "times must rise"),
        (lambda rain: rain.isel(cml_id=[0, 1, 0]), "hop0 occurs twice"),
        (lambda rain: rain.assign(rain_rate=rain.rain_rate.assign_attrs(units="mm")), "in mm/h"),
        (lambda rain: rain.assign_attrs(rainhop_result_version=2), "newer rainhop"),
        (rainhop.crosscheck, "cross-checked already"),
        (lambda rain: pd.DataFrame(), "must be an xarray Dataset or a path"),
    ],
)
def test_bad_input_is_refused_with_its_cause(network, change, words):
    with pytest.raises(rainhop.InputError, match=words):
        rainhop.rain_map(change(network.dataset()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-o map.jpg", "must end in"),
        ("-o rain.nc", "also an input"),
        ("-o map.nc --cell-km 0.01", "past the limit"),
        ("-o map.nc --cell-km nan", "from 0.01 to 100"),
        ("-o map.nc --step-min 7", "must be one of"),
        ("-o map.nc --area 51,14,50,15", "south, west, north and east"),
        ("-o map.png --area 10,14,11,15", "no rates for that time and area"),
        ("-o map.png --at 2027-01-01", "runs from 2026-05-13T00:00:00Z"),
        ("-o map.png --at noon", "write a time like"),
    ],
)
def test_bad_options_are_refused_with_their_cause(result, tmp_path, options, words):
    assert words in cli("map", result, *options.split(), status=2).output
    assert [path.name for path in tmp_path.iterdir()] == [result]


def test_a_table_of_levels_is_sent_to_replay(tmp_path):
    levels = tmp_path / "levels.csv"
    levels.write_text("time,cml_id,rsl\n2024-06-14 08:00,hop,-45\n")
    with pytest.raises(rainhop.InputError, match="run rainhop replay on it first"):
        rainhop.crosscheck(levels)
