"""Shares out each medium evenly over the ranks, with short cuts between them."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from partition import metis
from partition.communication import Communicator, Route, count_before, max_everywhere
from partition.mesh import Mesh

TOLERATED_EXCESS = 0.04  # over a rank's share of a medium
MOST_CUT_TOGETHER = 100_000  # cells, whose graph then takes 2 MB on rank 0


def balance(mesh: Mesh, media: np.ndarray) -> Mesh:
    """The mesh with each medium (0, 1, ... for each cell) spread evenly; `mesh` itself if it already is. Collective."""
    comm = mesh.comm
    count = int(max_everywhere(comm, media, initial=0)) + 1
    shares = np.array(comm.allgather(np.bincount(media, minlength=count)))
    uneven = _is_uneven(shares)
    if not uneven.any():
        return mesh
    if mesh.dimension == 3 and shares.sum() <= MOST_CUT_TOGETHER and (parts := _cut_together(mesh, media)) is not None:
        return move(mesh, _best_ranks(comm, parts, np.zeros((len(parts), 0), int))[parts])
    ranks = np.where(uneven[media], -1, comm.rank)
    for medium in np.flatnonzero(uneven):
        cells = np.flatnonzero(media == medium)
        parts = _partition(mesh, cells)
        ranks[cells] = _best_ranks(comm, parts, mesh.across(ranks)[cells])[parts]
    return move(mesh, ranks)


def _is_uneven(shares: np.ndarray) -> np.ndarray:
    """Of each medium, given its cells (rank, medium)."""
    return shares.max(axis=0) > np.ceil((1 + TOLERATED_EXCESS) * shares.mean(axis=0))


def _cut_together(mesh: Mesh, media: np.ndarray) -> np.ndarray | None:
    """The part of each cell, by cuts that run on through all media; or None if that leaves one uneven.

    Cuts that miss each other leave much of the interface between ranks too. In 3D that can double a factorisation's
    cost, above all on a few ranks.
    """
    comm = mesh.comm
    beyond = mesh.across(count_before(comm, len(mesh)) + np.arange(len(mesh)))
    if gathered := comm.gather((beyond.astype(np.intc), media.astype(np.int16))):
        beyond, media = (np.concatenate(arrays) for arrays in zip(*gathered, strict=True))
        cells, sides = np.nonzero(beyond >= 0)
        graph = sparse.csr_matrix((np.ones(len(cells)), (cells, beyond[cells, sides])), (len(beyond),) * 2)
        weights = media[:, None] == np.unique(media)
        parts = metis.partition(graph, weights, comm.size) if len(beyond) >= 50 * comm.size else None
        if parts is not None:
            shares = np.column_stack([np.bincount(parts[flags], minlength=comm.size) for flags in weights.T])
            if not _is_uneven(shares).any():
                return comm.scatter(np.split(parts, np.cumsum([len(own) for own, _ in gathered[:-1]])))
    return comm.scatter([None] * comm.size)


def move(mesh: Mesh, ranks: np.ndarray) -> Mesh:
    """The mesh with each cell on the given rank. Collective."""
    route = Route(mesh.comm, ranks)
    columns = mesh.vertex_ids[mesh.cells], mesh.points[mesh.cells], mesh.cell_tags, mesh.facet_tags, mesh.patches
    return Mesh.from_cells(mesh.comm, mesh.atlas, *map(route.send, columns))


def _partition(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """For each of these cells, one of as many parts as there are ranks."""
    comm = mesh.comm
    total = comm.allreduce(len(cells))
    numbers = np.full(len(mesh), -1)
    numbers[cells] = count_before(comm, len(cells)) + np.arange(len(cells))
    if total < 8 * comm.size:  # too few for a partitioner to balance
        return numbers[cells] * comm.size // total
    beyond = mesh.across(numbers)[cells]
    rows, sides = np.nonzero(beyond >= 0)
    return _scotch(comm, sparse.csr_matrix((np.ones(len(rows)), (rows, beyond[rows, sides])), (len(cells), total)))


def _scotch(comm: Communicator, graph: sparse.csr_matrix) -> np.ndarray:
    """The part of each of this rank's rows of a graph."""
    rows = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), graph.data
    matrix = PETSc.Mat().createAIJ((graph.shape, graph.shape), csr=rows, comm=comm)
    partitioner = PETSc.MatPartitioning().create(comm)
    partitioner.setOptionsPrefix("balance_")
    partitioner.setAdjacency(matrix)
    partitioner.setType("ptscotch")
    partitioner.setFromOptions()
    result = PETSc.IS()
    partitioner.apply(result)
    parts = result.getIndices().astype(np.int64)
    for petsc_object in (result, partitioner, matrix):
        petsc_object.destroy()
    return parts


def _best_ranks(comm: Communicator, parts: np.ndarray, ranks_beyond: np.ndarray) -> np.ndarray:
    """A rank for each part, such that few cells move and a part touches its rank's share of the other media."""
    touching = ranks_beyond >= 0
    staying = _tally(comm, parts, np.full(len(parts), comm.rank))
    contacts = _tally(comm, parts[np.nonzero(touching)[0]], ranks_beyond[touching])
    return comm.bcast(_match_trees(staying + contacts) if comm.rank == 0 else None)


def _match_trees(gains: np.ndarray) -> np.ndarray:
    """The rank for each part with most gain (part, rank), among those that keep pairs, pairs of pairs, ... together.

    Scotch numbers its parts by recursive halving, and neighbours that stay close share a node.
    """
    count = len(gains)
    size = 1 << (count - 1).bit_length()
    best = np.full((size, size), -np.inf)
    best[:count, :count], best[count:, count:] = gains, 0
    swaps = []
    while len(best) > 1:
        straight, crossed = best[::2, ::2] + best[1::2, 1::2], best[::2, 1::2] + best[1::2, ::2]
        swaps.append(crossed > straight)
        best = np.maximum(straight, crossed)
    ranks = np.zeros(1, int)
    for swap in reversed(swaps):
        first = 2 * ranks + swap[np.arange(len(ranks)), ranks]
        ranks = np.column_stack([first, first ^ 1]).ravel()
    return ranks[:count]


def _tally(comm: Communicator, parts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """On rank 0, the fraction of all ranks' pairs that each (part, rank) makes up."""
    counts = comm.reduce(sparse.csr_matrix((np.ones(len(parts)), (parts, ranks)), (comm.size, comm.size)))
    return np.zeros(0) if counts is None else counts.toarray() / max(1, counts.sum())
