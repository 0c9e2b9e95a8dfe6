"""Static condensation: the elimination of a hybridised cell's own unknowns.

A cell holds rows of a flux w, a potential p for each row, and perhaps multipliers r of a constraint. Given the
traces t of the potential on its facets, they solve

    A w + C r + D^T p = B^T t,      C^T w = 0,      D w + reaction p = -load,

and B w, the moments of the outward flux, is what the cell adds to the equations of the traces.
Nothing divides by the reaction, which may be zero.

Each of `lowest`, `straight` and `curved` finds (D w, B w) in terms of (-p, t) in its own way, and leaves p to
`potentials`.
"""

from hpcfsi.fem.elimination import curved, lowest, straight
from hpcfsi.fem.elimination.problem import CellProblem, Elimination, Recovery

__all__ = ["CellProblem", "Elimination", "Recovery", "eliminate"]


def eliminate(problem: CellProblem) -> Elimination:
    if problem.keeps_multipliers:
        return lowest.eliminate(problem)
    return curved.eliminate(problem) if problem.varies else straight.eliminate(problem)
