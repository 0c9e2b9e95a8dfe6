import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from partition import storage
from partition.refinement import bisect
from tests.parallel import on_ranks
from tests.partition.boxes import assert_same, box, chosen, on_one_to_all_ranks, scattered, whole


def uneven_rows(comm, path):
    count = [5, 0, 1000, 3][comm.rank]
    arrays = {"a/complex": np.full((count, 2), comm.rank + 1j), "flags": np.ones(count, bool), "none": np.zeros((0, 3))}
    storage.write_arrays(comm, path, arrays, {"title": "rows"})


def test_any_reader_of_hdf5_finds_the_rows_in_rank_order_and_their_plain_crc(tmp_path):
    on_ranks(4, uneven_rows, tmp_path / "rows.h5")
    with h5py.File(tmp_path / "rows.h5") as file:
        assert file.attrs["title"] == b"rows"
        assert file["none"].shape == (0, 3)
        assert file["flags"][()].all()
        np.testing.assert_array_equal(file["a/complex"][:, 1], np.repeat(np.arange(4) + 1j, [5, 0, 1000, 3]))
        for name in ("a/complex", "flags", "none"):
            assert file[name].attrs["crc32"] == zlib.crc32(file[name][()].tobytes())


def described(mesh):
    atlas = mesh.atlas
    assert (atlas.regions, atlas.boundaries) == ({"left": (1,), "both": (1, 2)}, {"top": (4,)})
    return [*whole(mesh), atlas.curvature.corners, atlas.curvature.coefficients, atlas.attachments["radius"]]


def read_back(comm, path):
    with storage.Reader(comm, path) as reader:
        mesh = storage.read_mesh(reader)
    assert abs(len(mesh) - mesh.total_cells / comm.size) < 1
    return described(mesh), whole(bisect(mesh, chosen(mesh, 1, 0.2)))


def round_trips(comm, path):
    for dimension, divisions, curved in (2, 1, False), (2, 8, True), (3, 2, True):
        mesh = scattered(box(comm, dimension, divisions, seed=1, curved=curved), 2)
        storage.write_arrays(comm, path, storage.mesh_arrays(mesh))
        expected = described(mesh), whole(bisect(mesh, chosen(mesh, 1, 0.2)))
        for found in filter(None, on_one_to_all_ranks(comm, read_back, path)):
            assert_same(found[0], expected[0])
            assert_same(found[1], expected[1])
    return True


def test_a_mesh_comes_back_bit_for_bit_on_any_number_of_ranks(tmp_path):
    assert on_ranks(4, round_trips, tmp_path / "mesh.h5")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("storage") / "mesh.h5"
    mesh = box(MPI.COMM_SELF, 2, 4, seed=1, curved=True)
    storage.write_arrays(mesh.comm, path, storage.mesh_arrays(mesh))
    return path, path.read_bytes(), described(mesh)


@given(places=st.lists(st.floats(0, 1, exclude_max=True), min_size=8, max_size=8), bit=st.integers(0, 7))
def test_a_flipped_bit_is_noticed_or_harmless(stored, places, bit):
    path, content, expected = stored
    for place in places:
        altered = bytearray(content)
        altered[int(place * len(content))] ^= 1 << bit
        path.write_bytes(altered)
        try:
            with storage.Reader(MPI.COMM_SELF, path) as reader:
                mesh = storage.read_mesh(reader)
        except storage.DamagedFile:
            continue
        assert_same(described(mesh), expected)
