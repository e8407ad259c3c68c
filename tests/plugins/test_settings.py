from pathlib import Path
from typing import Annotated, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhop_plugins import Secret, Settings, SettingsError, setting
from rainhop_plugins.secret import redact, secrets_in
from rainhop_plugins.settings import parse_settings


class Step(Settings, frozen=True):
    key: Secret


class Example(Settings, frozen=True):
    host: Annotated[str, setting("a host name")]
    port: Annotated[int, setting("a port from 1 to 65535", ge=1, le=65535)] = 161
    mode: Literal["fast", "slow"] = "fast"
    interval_s: float = 1.0
    log: Path | None = None
    password: Secret | None = None
    steps: tuple[Step, ...] = ()


def parse(table, base_dir=Path()):
    return parse_settings(Example, table, "devices.a", base_dir)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hots": "x"}, 'devices.a.hots: unknown key; did you mean "host"?'),
        ({"port": 0}, "devices.a.port: 0 is not accepted; write a port from 1 to 65535"),
        ({"port": True}, "devices.a.port: True is not accepted"),
        ({"mode": "quick"}, 'write "fast" or "slow"'),
        ({"interval_s": float("inf")}, "devices.a.interval_s: inf is not accepted"),
        ({"steps": [{"key": "a"}, {}]}, "devices.a.steps.2.key: missing"),
        ({"password": {"env": "RAINHOP_NOT_SET"}}, "RAINHOP_NOT_SET is not set"),
        ({"password": {"file": "not-there"}}, "cannot read not-there"),
    ],
)
def test_a_mistake_names_its_key_and_the_mend(keys, message):
    with pytest.raises(SettingsError) as caught:
        parse({"host": "radio.example", **keys})
    assert message in str(caught.value)


@pytest.mark.parametrize("keys", [{"password": 271828}, {"steps": {"key": "271828"}}])
def test_a_misplaced_secret_is_not_echoed(keys):
    with pytest.raises(SettingsError) as caught:
        parse({"host": "radio.example", **keys})
    assert "271828" not in str(caught.value)


def test_secrets_come_from_text_files_the_environment_and_credentials(tmp_path, monkeypatch):
    (tmp_path / "key").write_bytes(b"\xef\xbb\xbffrom a file\r\n")
    monkeypatch.setenv("RAINHOP_KEY", "from the environment")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    sources = ["from text", {"file": "key"}, {"env": "RAINHOP_KEY"}, {"credential": "key"}]
    table = {"host": "h", "log": "a.log", "steps": [{"key": source} for source in sources]}
    settings = parse(table, tmp_path)
    revealed = [secret.reveal() for secret in secrets_in(settings)]
    assert revealed == ["from text", "from a file", "from the environment", "from a file"]
    assert "from " not in repr(settings)
    assert settings.log == tmp_path / "a.log"


@given(st.text("ab\\\n.(ü", min_size=1).map("s{}t".format))
def test_a_secret_is_starred_however_python_quotes_it(text):
    message = f"{text} {text!r} {text.encode()!r}"
    assert redact(message, [Secret(text), Secret("")]) == "*** '***' b'***'"


KEYS = st.sampled_from([*Example.__struct_fields__, "key", "env"])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@given(st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_table_parses_or_is_refused_by_key(keys):
    try:
        assert isinstance(parse({"host": "h", **keys}).host, str)
    except SettingsError as error:
        assert error.key.startswith("devices.a.")
