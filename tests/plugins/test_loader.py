import json
import os

from support import rainhop
from support.plugins import guide_example, install_module

HEAD = "from rainhop_plugins import *\n@hookimpl\n"
BROKEN = {
    "missing_library": ("import no_such_library", "ModuleNotFoundError"),
    "bad_syntax": ("def (", "SyntaxError"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "too_new": ("REQUIRES_API = 999", "needs plugin API 999"),
    "misspelt_hook": (HEAD + "def rainhop_driver(): return []", "unknown hook"),
    "raising_hook": (HEAD + "def rainhop_outputs(): return 1 / 0", "ZeroDivisionError"),
    "wrong_offer": (HEAD + "def rainhop_drivers(): return [int]", "must return Driver classes"),
    "a_name_taker": (
        HEAD + "def rainhop_drivers(): return [type('D', (Driver,), {'name': 'thies'})]",
        '"thies" is taken by rainhop',
    ),
}


def test_broken_plugins_are_reported_while_the_rest_load(tmp_path):
    for name, (source, _) in BROKEN.items():
        install_module(tmp_path, name, source)
    install_module(tmp_path, "sound", guide_example("rainhop_drivers"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    listing = json.loads(rainhop("plugins", "--json", env=environment).stdout)

    reasons = {failure["plugin"]: failure["reason"] for failure in listing["failures"]}
    assert reasons.keys() == BROKEN.keys()
    assert [name for name, (_, cause) in BROKEN.items() if cause not in reasons[name]] == []
    origins = {(row["kind"], row["name"]): row["origin"] for row in listing["plugins"]}
    assert origins["driver", "acme"] == "sound 1.0"
    for name in ("minilink", "siklu", "thies", "metrohopper", "snmp"):
        assert origins["driver", name] == origins["simulator", name] != "a_name_taker 1.0"
    assert "method" in {kind for kind, _ in origins}
    assert "exits (exits 1.0) failed to load" in rainhop("plugins", env=environment).stderr
