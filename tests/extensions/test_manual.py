import tomllib

import pytest
import tomli_w

from support.files import cli
from support.manual import documented

EXAMPLES = documented("extensions.md", "toml") + documented("calibration.md", "toml")
SITE = """
site.id = "roof"
mqtt.url = "mqtt://broker.example"
devices.node = { driver = "minilink", host = "radio.example", community = "public" }
devices.lpm = { driver = "thies", serial_port = "/dev/ttyUSB0" }
[links.hop1]
length_km = 4.9
sublinks.a = { frequency_ghz = 73.5, polarization = "V", rx = "node/1", tx = "node/2" }
sublinks.b = { frequency_ghz = 83.5, polarization = "V", rx = "node/2", tx = "node/1" }
"""


def merged(table, more):
    nested = {k: merged(table[k], v) for k, v in more.items() if isinstance(table.get(k), dict)}
    return table | more | nested


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_every_example_passes_check(tmp_path, example):
    site = tmp_path / "site.toml"
    site.write_text(tomli_w.dumps(merged(tomllib.loads(SITE), tomllib.loads(example))))
    cli("calibrate", "scattering", site, "--link", "hop1", "-o", tmp_path / "hop1.toml")
    assert "hop1" in cli("check", site).stdout
