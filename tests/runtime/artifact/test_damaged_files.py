import io
import shutil
from collections import Counter

import h5py
import numpy as np
import pytest
from bit_flips import RELEASED, contents, index_bytes, outcome
from runtime_support import ROOT, stored_path

from ccm_runtime import InputError, load
from ccm_runtime._artifact import hdf5, storage

VERSION_1 = ROOT / "tests/runtime/data/version_1.h5"


def chunk_of(data, key):
    """The place of a dataset's address in its index, and that address."""
    with h5py.File(io.BytesIO(data)) as file:
        address = file[key].id.get_chunk_info(0).byte_offset
    (place,) = {k for k in index_bytes(data) if data[k : k + 8] == address.to_bytes(8, "little")}
    return place, address


@pytest.mark.parametrize("version", [1, 2])
def test_a_flipped_bit_is_refused_or_harmless(version):
    data = RELEASED.read_bytes() if version == 1 else storage.to_bytes(storage.read(stored_path("pvtol")))
    rng, expected = np.random.default_rng(0), contents(data)
    places = [*rng.choice(np.flatnonzero(np.frombuffer(data, np.uint8)), 40), *rng.choice(index_bytes(data), 60)]
    counts = Counter(outcome(data, expected, [int(8 * place + rng.integers(8))]) for place in places)
    assert not counts["WRONG"] and counts["refused"] > 50


def test_each_field_of_a_chunk_index_is_guarded():
    data = VERSION_1.read_bytes()
    expected, (place, _) = contents(data), chunk_of(data, "controller/gain")
    # The count of entries, the size, the skipped filters, the offsets, the address, and the closing key.
    bits = [8 * (place + field) + bit for field in (-42, -24, -21, -20, -16, -8, 1, 8, 16) for bit in (0, 3, 4, 7)]
    assert "WRONG" not in {outcome(data, expected, [bit]) for bit in bits}


@pytest.mark.parametrize("target", ["padding", "padding and its own zeros", "another chunk"])
def test_an_index_that_leads_to_other_bytes_with_a_good_checksum_is_refused(target):
    data = VERSION_1.read_bytes()
    (place, own), (_, other) = chunk_of(data, "controller/gain"), chunk_of(data, "certificate/bounds")
    address = {"padding": own - 512, "padding and its own zeros": own - 16, "another chunk": other}[target]
    damaged = data[:place] + address.to_bytes(8, "little") + data[place + 8 :]
    with h5py.File(io.BytesIO(damaged)) as file:
        assert file["controller/gain"][()].tolist() != [2, 3]
    with pytest.raises(InputError, match="damaged"):
        hdf5.decode(damaged)


def test_zeros_written_on_purpose_still_load(tmp_path):
    path = shutil.copy(VERSION_1, tmp_path / "edited.h5")
    with h5py.File(path, "r+") as file:
        file["controller/gain"][...] = 0
        del file["certificate/bounds"]
        file["certificate/bounds"] = [1.0, 99.0]
    record = load(path)._record
    assert record.controller.gain.tolist() == [0, 0] and record.bounds == (1, 99)


def test_a_long_text_has_a_checksum_too():
    text = np.random.default_rng(0).bytes(50_000).hex()
    data = hdf5.encode({"problem": text})
    assert hdf5.decode(data)["problem"].tolist() == text
    assert outcome(data, contents(data), [8 * (len(data) // 2)]) == "refused"
