"""Options that several commands share."""

import pytest

from support.files import cli


@pytest.mark.parametrize(
    "command",
    [
        "collect --resend-after-s",
        "fleet revert --timeout-s",
        "simulate thies --duration-s",
        "decode thies log --area-mm2",
        "calibrate disdrometer log --area-mm2",
        "calibrate gauge levels.csv --total-mm",
        "plan fso --margin-db",
    ],
)
def test_nan_is_in_no_range(command):
    assert "nan is not a number" in cli(*command.split(), "nan", status=2).stderr


def test_a_bad_broker_is_blamed_on_its_flag(tmp_path):
    done = cli("collect", "--broker", "127.0.0.1:1883", "--db", tmp_path / "fleet.db", status=2)
    assert "--broker: not a broker's address" in done.stderr
