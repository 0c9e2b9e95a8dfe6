"""Linear solvers. They know no model."""

from hpcfsi.solvers.assembly import to_petsc
from hpcfsi.solvers.memory import expected_memory
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import petsc_options
from hpcfsi.solvers.ordering import Ordering
from hpcfsi.solvers.solver import Solver, factorise

__all__ = ["Operator", "Ordering", "Solver", "expected_memory", "factorise", "petsc_options", "to_petsc"]
