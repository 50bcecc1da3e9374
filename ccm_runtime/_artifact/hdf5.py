"""Named arrays to and from HDF5, with nothing in a file taken on trust.

A key such as "certificate/rate" is an attribute if its value is one number or one text, and a dataset otherwise.
"""

import io
import math
import posixpath
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from . import chunks

FORMAT = "ccm-artifact"
FORMAT_VERSION = 2
MAX_BYTES = 256 * 2**20
MAX_OBJECTS = 1000
SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Any other filter would make HDF5 look for a plug-in to run.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_MAX_COMPACT_BYTES = 4096
# A longer attribute would lie outside the headers, with no checksum. It becomes a dataset that has this attribute.
_MAX_ATTRIBUTE_BYTES = 60_000
_SINGLE = "single"


def encode(values: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    # The 1.8 format has checksums on its headers and attributes, and old MATLAB releases read it.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        for key, value in {"format": FORMAT, "format_version": FORMAT_VERSION, **values}.items():
            array = _stored(value)
            folder, name = posixpath.split(key)
            group = file.require_group(folder) if folder else file
            if array.ndim == 0 and array.nbytes <= _MAX_ATTRIBUTE_BYTES:
                group.attrs[name] = array
            elif array.nbytes <= _MAX_COMPACT_BYTES:
                # Inside its header, and so under the header's checksum, with no index.
                compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                compact.set_layout(h5py.h5d.COMPACT)
                group.create_dataset(name, data=array, dcpl=compact if array.size else None)
            else:
                whole = np.atleast_1d(array)
                dataset = group.create_dataset(
                    name, data=whole, chunks=whole.shape, fletcher32=True, compression="gzip"
                )
                if array.ndim == 0:
                    dataset.attrs[_SINGLE] = 1
    return buffer.getvalue()


def decode(data: bytes) -> dict[str, NDArray[Any]]:
    """Every value in the file. Text comes as an array of `str` objects."""
    if not data.startswith(SIGNATURE):
        raise InputError("this is not an artifact: " + ("it is not an HDF5 file" if data else "the file is empty"))
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            _check_format(file.attrs)
            return _contents(file, data)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"the file is truncated or damaged ({error}); copy or synthesise it again") from None


def _stored(value: Any) -> NDArray[Any]:
    array = np.asarray(value, dtype=object if isinstance(value, str | list) else None)
    if array.dtype != object:
        return array
    # Text has a fixed width, so that a reader knows its size beforehand.
    encoded = [str(text).encode("utf-8", "backslashreplace") for text in array.flat]
    width = max([1, *map(len, encoded)])
    return np.array(encoded, dtype=h5py.string_dtype("utf-8", width)).reshape(array.shape)


def _check_format(attributes: Any) -> None:
    if "format" not in attributes or _loaded("format", attributes["format"]).tolist() != FORMAT:
        raise InputError("this is an HDF5 file, but not an artifact written by ccm-synth")
    version = np.asarray(attributes.get("format_version", 0))
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise InputError("the artifact has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the artifact has format version {version}, newer than version {FORMAT_VERSION} that this release reads; "
            "upgrade ccm-control"
        )


def _contents(file: Any, data: bytes) -> dict[str, NDArray[Any]]:
    values: dict[str, NDArray[Any]] = {}
    extents: list[chunks.Extent] = []
    objects = size = 0
    groups = [("", file)]
    while groups:
        prefix, group = groups.pop()
        objects += len(group) + len(group.attrs)
        if objects > MAX_OBJECTS:
            raise InputError(f"the file is over the limit of {MAX_OBJECTS} groups, datasets and attributes")
        values |= {prefix + name: _loaded(prefix + name, value) for name, value in group.attrs.items()}
        for name in group:
            key = prefix + name
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise InputError(f"{key!r} is an external or soft link; an artifact must hold its own data")
            item = group[name]
            if isinstance(item, h5py.Group):
                groups.append((key + "/", item))
            elif isinstance(item, h5py.Dataset):
                size += _checked_size(key, item)
                if size > MAX_BYTES:
                    raise InputError(f"{key!r} takes the data's size over the limit of {MAX_BYTES // 2**20} MiB")
                extents += chunks.extents(item, len(data))
                values[key] = _loaded(key, item[0] if _SINGLE in item.attrs else item[()])
    chunks.check_addresses(data, extents)
    return values


def _checked_size(key: str, dataset: Any) -> int:
    properties = dataset.id.get_create_plist()
    if properties.get_layout() == h5py.h5d.VIRTUAL or properties.get_external_count():
        raise InputError(f"{key!r} is a virtual dataset or has external storage; an artifact must hold its own data")
    if any(properties.get_filter(index)[0] not in _FILTERS for index in range(properties.get_nfilters())):
        raise InputError(f"{key!r} is compressed with a filter other than gzip")
    # In memory, an entry takes eight bytes at least, and a text some sixty more.
    entry = dataset.dtype.itemsize + 64 if dataset.dtype.kind in "SO" else max(dataset.dtype.itemsize, 8)
    return entry * max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))


def _loaded(key: str, value: Any) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return array
    if not all(isinstance(item, str | bytes) for item in array.flat):
        raise InputError(f"{key!r} holds neither numbers nor text")
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in array.flat]
    return np.array(texts, dtype=object).reshape(array.shape)
