"""Checks on HDF5's chunk indexes, which have no checksums of their own.

A chunk has one, but HDF5 reads zeros where an index has lost its chunk, and trusts the index's sizes and addresses.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

_CHECKSUM_BYTES = 4
# A chunk's first byte in the file, its size, and the size of a node of its index.
Extent = tuple[int, int, int]


def extents(dataset: Any, file_size: int) -> Iterator[Extent]:
    """Where the chunks lie, if they have checksums. Raises ValueError unless each can safely be read."""
    if not (dataset.chunks and dataset.fletcher32):
        return
    plain_size = math.prod(dataset.chunks) * dataset.dtype.itemsize + _CHECKSUM_BYTES
    # A version 1 B-tree's node has a header, room for 64 addresses, and 65 keys.
    index_size = 24 + 64 * 8 + 65 * 8 * (dataset.ndim + 2)
    starts = (range(0, length, step) for length, step in zip(dataset.shape, dataset.chunks, strict=True))
    for corner in itertools.product(*starts):
        _, skipped_filters, address, size = dataset.id.get_chunk_info_by_coord(corner)
        sized = size > _CHECKSUM_BYTES if dataset.compression else size == plain_size
        if address is None or skipped_filters or not sized or address + size > file_size:
            raise ValueError(f"the index of {dataset.name} is wrong")
        # Some versions of HDF5 list a chunk that their search for it then misses. This call makes that search.
        dataset.id.read_direct_chunk(corner)
        yield address, size, index_size


def check_addresses(data: bytes, chunks: list[Extent]) -> None:
    """Raises ValueError if an index leads to bytes that pass a checksum but are not its chunk."""
    claimed = np.zeros(len(data), dtype=bool)
    for address, size, _ in chunks:
        if claimed[address : address + size].any():
            raise ValueError("two datasets claim the same bytes")
        claimed[address : address + size] = True
    # Padding passes for a chunk of zeros. A true one mostly follows its index, and leaves no chunk without an owner.
    for address, size, index_size in chunks:
        chunk = data[address : address + size]
        if _is_blank(chunk) and not data.startswith(b"TREE", max(address - index_size, 0)):
            # A chunk that starts with zeros may overlap the padding that was taken for it.
            claimed[address : address + size] = False
            unowned = (k for k in _checksummed(data, size) if not claimed[k : k + size].any())
            if any(chunk) or not all(_is_blank(data[k : k + size]) for k in unowned):
                raise ValueError("an index has lost its chunk")


def _is_blank(chunk: bytes) -> bool:
    """Fletcher's sums are modulo 0xFFFF, so ones are as blank as zeros."""
    return not chunk.strip(b"\x00\xff")


def _checksummed(data: bytes, size: int) -> Iterator[int]:
    """Each place where `size` bytes end with the Fletcher-32 checksum of the rest, and that is not zero."""
    octets = np.frombuffer(data, np.uint8).astype(np.int64)
    length = size - _CHECKSUM_BYTES
    words = length // 2
    for parity in (0, 1):
        places = np.arange(parity, len(data) - size + 1, 2)
        firsts = np.cumsum(np.r_[0, 256 * octets[parity:-1:2] + octets[parity + 1 :: 2]]) % 0xFFFF
        seconds, start = np.cumsum(firsts), places // 2
        first = firsts[start + words] - firsts[start]
        second = seconds[start + words] - seconds[start] - words * firsts[start]
        if length % 2:
            first += 256 * octets[places + length - 1]
            second += first
        low, high = (octets[places + length + k] + 256 * octets[places + length + k + 1] for k in (0, 2))
        yield from places[((first - low) % 0xFFFF == 0) & ((second - high) % 0xFFFF == 0) & (low + high > 0)].tolist()
