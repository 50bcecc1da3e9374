"""Flip the bits of an artifact one at a time: each flip must be refused, or leave every value as it was.

python benchmarks/bit_flips.py [--bits 8] [--stride 1] [FILE.h5 ...]

With no file, it takes a released one in format 1, and the same saved in today's format. Every bit of both takes
about an hour; --bits and --stride thin that out.
"""

import argparse
import re
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from ccm_runtime import InputError
from ccm_runtime._artifact import hdf5, storage

RELEASED = Path(__file__).parent.parent / "artifacts/andrieu_prieur.h5"


def contents(data):
    return {key: (value.dtype, value.shape, repr(value.tolist())) for key, value in hdf5.decode(data).items()}


def outcome(data, expected, bits):
    """Of flipping these bits, counted from the file's start."""
    damaged = bytearray(data)
    for bit in bits:
        damaged[bit // 8] ^= 1 << bit % 8
    try:
        return "harmless" if contents(bytes(damaged)) == expected else "WRONG"
    except InputError:
        return "refused"


def index_bytes(data):
    """The used part of each chunk index: a header, then keys and addresses, with at most three axes in a key."""
    nodes = [(node.start(), node[1][0]) for node in re.finditer(rb"(?s)TREE\x01.(.)", data)]
    return [start + k for start, entries in nodes for k in range(24 + 48 * entries + 40)]


def sweep(data, bits_a_byte, stride):
    expected, rng, counts = contents(data), np.random.default_rng(0), Counter()
    indexes, blank = set(index_bytes(data)), set()
    # Most of a format 1 file is padding. A stretch of it that can be inverted whole with no effect is not read.
    for run in re.finditer(rb"\0{64}", data):
        places = range(*run.span())
        if indexes.isdisjoint(places) and outcome(data, expected, range(8 * run.start(), 8 * run.end())) == "harmless":
            blank.update(places)
    for place in sorted(set(range(len(data))) - blank)[::stride]:
        for bit in 8 * place + rng.permutation(8)[: 8 if place in indexes else bits_a_byte]:
            counts[result := outcome(data, expected, [int(bit)])] += 1
            if result == "WRONG":
                print(f"byte {place}, bit {bit % 8}: loads with other values", flush=True)
    return counts, len(blank)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--bits", type=int, default=8, help="how many of each byte's bits; all 8 in a chunk index")
    parser.add_argument("--stride", type=int, default=1, help="take one byte in this many")
    arguments = parser.parse_args()
    files = {str(path): path.read_bytes() for path in arguments.files} or {
        "format 1": RELEASED.read_bytes(),
        f"format {hdf5.FORMAT_VERSION}": storage.to_bytes(storage.read(RELEASED)),
    }
    wrong = 0
    for name, data in files.items():
        start = time.process_time()
        counts, blank = sweep(data, arguments.bits, arguments.stride)
        seconds, wrong = time.process_time() - start, wrong + counts["WRONG"]
        print(f"{name}: {len(data):,} bytes, {blank:,} of them padding; {dict(counts)} in {seconds:.0f} s", flush=True)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
