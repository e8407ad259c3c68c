"""The chain's state as bytes: a magic, a version byte, and zlib around MessagePack."""

import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

Memory = dict[str, NDArray[Any]]

A = TypeVar("A", bound=NDArray[Any])

MAGIC = b"RHCS"
VERSION = 1


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: tuple[int, ...]
    data: bytes


class _State(msgspec.Struct):
    sublinks: list[tuple[str, str]]
    parts: dict[str, dict[str, _Array]]


def keep(memory: Memory, name: str, array: A) -> A:
    """Make an array part of the state. Change it only in place from then on."""
    memory[name] = array
    return array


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


def recall(memory: Memory, saved: Memory) -> None:
    """Put a saved memory back, unless a change of settings has changed its names or shapes."""
    if _outline(memory) == _outline(saved):
        for name, array in saved.items():
            memory[name][...] = array


def recall_shared(memory: Memory, saved: Memory) -> None:
    """The same for the arrays that both have, so that a version can add some, or drop some."""
    shared = memory.keys() & saved.keys()
    recall({name: memory[name] for name in shared}, {name: saved[name] for name in shared})


def _outline(memory: Memory) -> dict[str, object]:
    return {name: (array.shape, array.dtype) for name, array in memory.items()}


def _array(saved: _Array) -> NDArray[Any]:
    return np.frombuffer(saved.data, saved.dtype).reshape(saved.shape)
