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
