"""Named arrays, read lazily from a netCDF file or an xarray Dataset alike."""

import functools
import itertools
import math
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainhop.errors import InputError, require_extra
from rainhop.files import dates
from rainhop.files.names import find_roles
from rainhop.files.numbers import unit_named
from rainhop.files.time_column import NO_TIME
from rainhop.physics.arrays import Floats, Ints
from rainhop.times import DAY_MS, HOUR_MS, MINUTE_MS

_CACHE_BYTES = 24 << 20
_TIMES_AT_ONCE = 200_000
_MARK_EVERY = 2000
_UNIT_MS = {
    "d": DAY_MS,
    "h": HOUR_MS,
    "min": MINUTE_MS,
    "s": 1e3,
    "mil": 1,
    "ms": 1,
    "mic": 1e-3,
    "n": 1e-6,
}
"""By how a unit's name begins."""


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    attrs: Mapping[str, Any]
    data: Any
    """Anything with a shape that can be sliced."""
    unit: str = ""

    def values(self, where: Mapping[str, slice]) -> NDArray[Any]:
        try:
            values: object = self.data[tuple(where.get(dim, slice(None)) for dim in self.dims)]
            return np.asanyarray(values)
        except (RuntimeError, UnicodeError) as error:
            raise InputError(f"variable {self.name} cannot be read: {error}") from None

    def floats(self, dims: Collection[str], where: Mapping[str, slice]) -> Floats:
        """The values with NaN for missing ones, and one axis for each of `dims`, in that order."""
        values = self.values(where)
        if values.dtype.kind not in "biuf":
            raise InputError(f"variable {self.name} does not hold numbers")
        floats = self._arranged(np.ma.getdata(values), dims).astype(np.float64, order="C")
        if "scale_factor" in self.attrs:
            floats *= self.attrs["scale_factor"]
        if "add_offset" in self.attrs:
            floats += self.attrs["add_offset"]
        if np.ma.is_masked(values):
            floats[self._arranged(np.ma.getmaskarray(values), dims)] = np.nan
        return floats

    def texts(self, dims: Collection[str]) -> NDArray[Any]:
        """The values as text, empty where missing, and arranged as by `floats`."""
        is_packed = "scale_factor" in self.attrs or "add_offset" in self.attrs
        values = self.floats(self.dims, {}) if is_packed else self.values({})
        if values.dtype == "S1" and self.dims and self.dims[-1] not in dims:
            letters = np.ascontiguousarray(np.ma.filled(values, b""))
            values = letters.view(f"S{letters.shape[-1]}")[..., 0]
        cells = [_text(value) for value in np.ma.masked_array(values).ravel().tolist()]
        named = replace(self, dims=self.dims[: values.ndim])
        return named._arranged(np.array(cells, object).reshape(values.shape), dims)

    def _arranged(self, values: NDArray[Any], dims: Collection[str]) -> NDArray[Any]:
        sizes = dict(zip(self.dims, values.shape, strict=True))
        others = [dim for dim in self.dims if dim not in dims]
        if len(sizes) < len(self.dims) or any(sizes[dim] != 1 for dim in others):
            raise InputError(f"variable {self.name} has unexpected dimensions {self.dims}")
        order = [self.dims.index(dim) for dim in (*dims, *others) if dim in sizes]
        return values.transpose(order).reshape([sizes.get(dim, 1) for dim in dims])


@dataclass(frozen=True)
class Dataset:
    source: Path
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]

    def check_version(self, attribute: str, newest: int) -> None:
        version = self.attrs.get(attribute, newest)
        if str(version) not in map(str, range(1, newest + 1)):
            raise InputError(
                f"{self.source} is from a newer rainhop (format {version}, this one reads "
                f"{newest}); upgrade rainhop"
            )

    def by_role(self, roles: Collection[str], given: Mapping[str, str]) -> dict[str, Variable]:
        found = {}
        for role, columns in find_roles(list(self.variables), roles, given).items():
            if len(columns) > 1:
                raise InputError(
                    f"{self.source}: variables {columns[0].title} and {columns[1].title} could "
                    f"both be {role}; choose with --column {role}=NAME"
                )
            variable = list(self.variables.values())[columns[0].index]
            unit = unit_named(str(variable.attrs.get("units", ""))) or columns[0].unit
            found[role] = replace(variable, unit=unit)
        return found


def open_netcdf(path: Path, stack: ExitStack) -> Dataset:
    netcdf = require_extra("netCDF4", "netcdf")
    try:
        # An absolute path, because the library would fetch a name that looks like a URL.
        file = stack.enter_context(netcdf.Dataset(path.resolve()))
    except OSError as error:
        raise InputError(f"{path} is damaged or cut off: {error.strerror}") from None
    file.set_auto_scale(False)  # Scaling masked arrays is slow; `Variable.floats` does it.
    variables = {
        name: Variable(name, data.dimensions, data.__dict__, data)
        for name, data in file.variables.items()
    }
    return Dataset(path, variables, file.__dict__)


def from_xarray(dataset: Any) -> Dataset:
    variables = {
        str(name): Variable(str(name), tuple(map(str, data.dims)), data.attrs, data)
        for name, data in dataset.variables.items()
    }
    return Dataset(Path("the Dataset"), variables, dataset.attrs)


def readable_along(variable: Variable, time_dim: str, stack: ExitStack) -> Variable:
    """Arrange that reading through time unpacks each compressed chunk once, in bounded memory."""
    data = variable.data
    chunks = data.chunking() if hasattr(data, "chunking") else None
    if not isinstance(chunks, list) or time_dim not in variable.dims:
        return variable
    chunk_bytes = math.prod(chunks) * np.dtype(data.dtype).itemsize
    across = zip(variable.dims, data.shape, chunks, strict=True)
    count = math.prod(-(-size // chunk) for dim, size, chunk in across if dim != time_dim)
    if count * chunk_bytes <= _CACHE_BYTES:
        data.set_var_chunk_cache(count * chunk_bytes + (1 << 20), 10 * count + 1009, 0.0)
        return variable
    return replace(variable, data=_unpacked_copy(variable, chunks, chunk_bytes, stack))


def _unpacked_copy(
    variable: Variable, chunks: list[int], chunk_bytes: int, stack: ExitStack
) -> Any:
    netcdf = require_extra("netCDF4", "netcdf")
    data = variable.data
    with tempfile.TemporaryDirectory(prefix="rainhop-", ignore_cleanup_errors=True) as folder:
        # The file lives on without a name, so that not even a kill leaves it behind.
        file = stack.enter_context(netcdf.Dataset(Path(folder, "levels.nc"), "w"))
        for dim, size in zip(variable.dims, data.shape, strict=True):
            file.createDimension(dim, size)
        attrs = dict(variable.attrs)
        fill = attrs.pop("_FillValue", None)
        copy = file.createVariable("copy", data.dtype, variable.dims, fill_value=fill)
        copy.setncatts(attrs)
    copy.set_auto_maskandscale(False)
    data.set_auto_maskandscale(False)
    data.set_var_chunk_cache(chunk_bytes + (1 << 20))
    longest = chunks.index(max(chunks))
    piece = max(1, chunks[longest] * (8 << 20) // chunk_bytes)
    corners = [range(0, size, chunk) for size, chunk in zip(data.shape, chunks, strict=True)]
    for corner in itertools.product(*corners):
        box = [slice(c, min(c + n, s)) for c, n, s in zip(corner, chunks, data.shape, strict=True)]
        whole = box[longest]
        for first in range(whole.start, whole.stop, piece):
            box[longest] = slice(first, min(first + piece, whole.stop))
            copy[tuple(box)] = data[tuple(box)]
        # Drops this chunk before the next is unpacked.
        data.set_var_chunk_cache(chunk_bytes + (1 << 20))
    copy.set_auto_mask(True)
    return copy


class TimeAxis:
    """A time coordinate in milliseconds since 1970, with NO_TIME where a value is missing."""

    def __init__(self, variable: Variable | None, source: Path) -> None:
        if variable is None or len(variable.dims) != 1:
            raise InputError(f"{source} has no time coordinate; name it with --column time=NAME")
        self._variable = variable
        self.dim = variable.dims[0]
        self.count = int(variable.data.shape[0])
        self._scale = None
        if np.dtype(variable.data.dtype).kind != "M":
            self._scale = _time_scale(variable.attrs, source)

    def read(self, first: int, stop: int) -> Ints:
        where = {self.dim: slice(first, stop)}
        if self._scale is None:
            return self._variable.values(where).astype("datetime64[ms]").astype(np.int64)
        unit_ms, origin_ms = self._scale
        time_ms = self._variable.floats([self.dim], where) * unit_ms + origin_ms
        # Fractions of an hour or a day seldom hit the millisecond that was meant.
        time_ms = time_ms.round(-3 if unit_ms > 1000 else 0)
        return np.where(np.abs(time_ms) < dates.MAX_TIME_MS, time_ms, NO_TIME).astype(np.int64)

    def pieces(self, size: int = _TIMES_AT_ONCE) -> Iterator[tuple[slice, Ints]]:
        for first in range(0, self.count, size):
            yield slice(first, first + size), self.read(first, first + size)

    def position(self, time_ms: int) -> int:
        """The first index at or after a time, on an axis that rises."""
        first = _MARK_EVERY * max(0, int(np.searchsorted(self._marks_ms, time_ms)) - 1)
        return first + int(np.searchsorted(self.read(first, first + _MARK_EVERY), time_ms))

    @functools.cached_property
    def _marks_ms(self) -> Ints:
        return np.concatenate([ms[::_MARK_EVERY].copy() for _, ms in self.pieces()])


def _time_scale(attrs: Mapping[str, Any], source: Path) -> tuple[float, int]:
    units, calendar = str(attrs.get("units", "")), str(attrs.get("calendar", "standard"))
    if not re.search("standard|gregorian", calendar.lower()):
        raise InputError(f"{source}: time is in the {calendar} calendar, which no link keeps")
    unit, _, origin = units.lower().partition(" since ")
    scales = [ms for prefix, ms in _UNIT_MS.items() if unit.strip().startswith(prefix)]
    try:
        origin = re.sub(r"(?<=[ :t])(\d)(?=:)|(?<=:)(\d)\b", r"0\g<0>", origin).upper()
        wall_ms, offset_ms = dates.parse_moment(origin, "ymd")
        return scales[0], wall_ms - int(offset_ms or 0)
    except (ValueError, IndexError):
        raise InputError(
            f"{source}: time has the units '{units}', not such as 'seconds since 1970-01-01'"
        ) from None


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        # The exponent form keeps 1.234 from being taken for thousands.
        return f"{value:.0f}" if value % 1 == 0 else f"{value:.17e}"
    return "" if value is None else str(value)
