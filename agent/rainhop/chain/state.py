"""The chain's state as bytes: a magic, a version byte, and zlib around MessagePack."""

import zlib
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

Memory = dict[str, NDArray[Any]]

MAGIC = b"RHCS"
VERSION = 1


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: tuple[int, ...]
    data: bytes


class _State(msgspec.Struct):
    sublinks: list[tuple[str, str]]
    parts: dict[str, dict[str, _Array]]


def pack(sublinks: list[tuple[str, str]], parts: Mapping[str, Memory]) -> bytes:
    """Save each part's memory. `sublinks` holds each column's link id and sublink id."""
    arrays = {
        part: {name: _Array(a.dtype.str, a.shape, a.tobytes()) for name, a in memory.items()}
        for part, memory in parts.items()
    }
    body = msgspec.msgpack.encode(_State(sublinks, arrays))
    return MAGIC + bytes([VERSION]) + zlib.compress(body)


def unpack(state: bytes, sublinks: list[tuple[str, str]]) -> dict[str, Memory]:
    if len(state) <= len(MAGIC) or not state.startswith(MAGIC):
        raise ValueError("the chain state is damaged: it does not start as one")
    version = state[len(MAGIC)]
    if version > VERSION:
        raise ValueError(
            f"the chain state has version {version}, from a newer rainhop; this one reads {VERSION}"
        )
    try:
        saved = msgspec.msgpack.decode(zlib.decompress(state[len(MAGIC) + 1 :]), type=_State)
        parts = {
            part: {name: _array(array) for name, array in arrays.items()}
            for part, arrays in saved.parts.items()
        }
    except (zlib.error, msgspec.DecodeError, TypeError, ValueError) as error:
        raise ValueError(f"the chain state is damaged: {error}") from None
    if saved.sublinks != sublinks:
        raise ValueError("the chain state is for other sublinks")
    return parts


def fits(saved: Memory, fresh: Memory) -> bool:
    """Whether a saved memory has the names, shapes and types of a fresh one."""
    return saved.keys() == fresh.keys() and all(
        (saved[name].shape, saved[name].dtype) == (array.shape, array.dtype)
        for name, array in fresh.items()
    )


def _array(saved: _Array) -> NDArray[Any]:
    return np.frombuffer(saved.data, saved.dtype).reshape(saved.shape).copy()
