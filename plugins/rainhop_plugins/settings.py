"""Typed settings, read from a table with errors that name the key and the mend."""

import difflib
import math
import re
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from rainhop_plugins.secret import Secret, load_secret

_NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]+)?")


class Settings(msgspec.Struct, frozen=True):
    """Subclass this with one annotated field per key.

    A field may be a plain type, a Literal, a Secret, a Path (relative to the site file), other
    Settings, or a tuple or dict of those. For a rule across fields, raise SettingsError in
    `__post_init__`.
    """


class SettingsError(ValueError):
    """A mistake in settings, at a dotted key. An empty key means the table as a whole."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key = key
        self.problem = problem

    def under(self, table: str) -> "SettingsError":
        return SettingsError(".".join(filter(None, (table, self.key))), self.problem)


def setting(hint: str, **limits: Any) -> msgspec.Meta:
    """Annotate a field with what to write in it and with limits (ge, gt, le, lt, pattern...)."""
    return msgspec.Meta(description=hint, **limits)


S = TypeVar("S", bound=Settings)


def parse_settings(kind: type[S], table: object, where: str = "", base_dir: Path = Path()) -> S:
    """Build `kind` from a table found at the dotted key `where`."""
    try:
        return _parse_table(kind, table, base_dir)
    except SettingsError as error:
        raise error.under(where) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Say which choice was probably meant, or else list them."""
    names = sorted(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    close = close or [name for name in names if name.startswith(f"{word.lower()}_")]
    if close:
        return f'did you mean "{close[0]}"?'
    return f"choose from {', '.join(names)}" if names else "there is none to choose from"


def as_table(value: object, key: str = "") -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise SettingsError(key, "must be a table of keys and values")
    return value


def _parse_table(kind: type[S], value: object, base_dir: Path) -> S:
    table = as_table(value)
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    for key in table:
        if key not in fields:
            raise SettingsError(key, f"unknown key; {suggest(key, fields)}")
    values = {}
    for key, field in fields.items():
        if key in table:
            values[key] = _parse_key(key, field.type, table[key], base_dir)
        elif field.required:
            raise SettingsError(key, f"missing; add {_hint(field.type) or 'this key'}")
    try:
        return kind(**values)
    except SettingsError:
        raise
    except ValueError as error:
        raise SettingsError("", str(error)) from None


def _parse_key(key: str, annotation: Any, value: object, base_dir: Path) -> Any:
    try:
        return _parse_value(annotation, value, base_dir)
    except SettingsError as error:
        raise error.under(key) from None
    except ValueError as error:
        raise SettingsError(key, str(error)) from None


def _parse_value(annotation: Any, value: object, base_dir: Path) -> Any:
    kind, _ = _unwrap(annotation)
    origin, args = get_origin(kind), get_args(kind)
    if kind is Secret:
        return load_secret(value, base_dir)
    if kind is Path:
        return base_dir / _convert(str, str(value) if isinstance(value, Path) else value)
    if isinstance(kind, type) and issubclass(kind, Settings):
        return _parse_table(kind, value, base_dir)
    if origin is dict and args[1] is not Any:
        return {k: _parse_key(k, args[1], v, base_dir) for k, v in as_table(value).items()}
    if origin is list or (origin is tuple and args[-1] is Ellipsis):
        if not isinstance(value, list | tuple):
            raise ValueError("must be a list, in square brackets")
        return origin(_parse_key(str(n), args[0], v, base_dir) for n, v in enumerate(value, 1))
    return _convert(annotation, value)


def _convert(annotation: Any, value: object) -> Any:
    try:
        if isinstance(value, float) and not math.isfinite(value):
            raise msgspec.ValidationError("Expected a finite number")
        # A number in quotes is still that number, unless text is what is wanted.
        quoted_number = isinstance(value, str) and bool(_NUMBER.fullmatch(value))
        return msgspec.convert(value, annotation, strict=not quoted_number)
    except msgspec.ValidationError as error:
        hint = _hint(annotation)
        mend = f"write {hint}" if hint else str(error).replace("Expected", "expected")
        raise ValueError(f"{_shown(value)} is not accepted; {mend}") from None


def _shown(value: object) -> str:
    # A table or list in the wrong place may hold a secret.
    return repr(value)[:60] if isinstance(value, str | int | float) else "this value"


def _unwrap(annotation: Any) -> tuple[Any, str | None]:
    """Strip `| None` and Annotated, giving the bare type and its hint."""
    origin, args = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        hints = [m.description for m in args[1:] if isinstance(m, msgspec.Meta) and m.description]
        kind, inner_hint = _unwrap(args[0])
        return kind, hints[-1] if hints else inner_hint
    if origin in (Union, types.UnionType):
        rest = [arg for arg in args if arg is not types.NoneType]
        if len(rest) == 1:
            return _unwrap(rest[0])
    return annotation, None


def _hint(annotation: Any) -> str | None:
    kind, hint = _unwrap(annotation)
    if hint is None and get_origin(kind) is Literal:
        return " or ".join(f'"{c}"' if isinstance(c, str) else str(c) for c in get_args(kind))
    return hint
