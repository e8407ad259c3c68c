"""Passwords and keys: where they come from, and how they stay out of text."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

_FORMS = 'write "text", { file = "PATH" }, { env = "NAME" } or { credential = "NAME" }'
_MAX_FILE_BYTES = 65_536


class Secret:
    """Text that prints as stars. Call `reveal()` only to put it on the wire."""

    __slots__ = ("_text",)

    def __init__(self, text: str) -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "***"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


def load_secret(source: object, base_dir: Path) -> Secret:
    """Resolve a site file's spelling of a secret, or raise ValueError."""
    match source:
        case Secret():
            return source
        case str():
            return Secret(source)
        case {"env": str(name), **rest} if not rest:
            if name not in os.environ:
                raise ValueError(f"the environment variable {name} is not set")
            return Secret(os.environ[name])
        case {"file": str(name), **rest} if not rest:
            return _read(base_dir / name)
        case {"credential": str(name), **rest} if not rest:
            # Outside the service, look where systemd would take the credential from.
            return _read(Path(os.environ.get("CREDENTIALS_DIRECTORY", "/etc/credstore")) / name)
    raise ValueError(f"not a secret; {_FORMS}")


def _read(path: Path) -> Secret:
    try:
        with path.open("rb") as file:
            return Secret(file.read(_MAX_FILE_BYTES).decode("utf-8-sig").rstrip("\r\n"))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text") from None


def secrets_in(value: object) -> Iterator[Secret]:
    """Find every secret in settings, however deeply nested."""
    if isinstance(value, Secret):
        yield value
    elif isinstance(value, msgspec.Struct):
        yield from secrets_in(msgspec.structs.astuple(value))
    elif isinstance(value, Mapping):
        yield from secrets_in(tuple(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from secrets_in(item)


def redact(text: str, secrets: Iterable[Secret]) -> str:
    """Star out the secrets, as they are and as Python quotes them."""
    plain = [secret.reveal() for secret in secrets if secret.reveal()]
    forms = {form for s in plain for form in (s, repr(s)[1:-1], repr(s.encode())[2:-1])}
    if not forms:
        return text
    return re.sub("|".join(map(re.escape, sorted(forms, key=len, reverse=True))), "***", text)
