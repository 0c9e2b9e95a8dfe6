"""Why a way of solving failed, and what the user can do about it."""

from hpcfsi.errors import Error, InputError, SolveError

WORKSPACES = (35, 200, 800, 3200)  # per cent on top of MUMPS's estimate, tried in turn
WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -20)
LESS_MEMORY = "Use more nodes or a coarser mesh, or keep the factors on disk with the option mat_mumps_icntl_22 = 1."


class Breakdown(Exception):
    """One way of solving has failed, on all ranks. Another may work."""


def mumps_failure(code: int, detail: int) -> Breakdown | Error:
    """For INFOG(1) and INFOG(2). Only a Breakdown is worth trying in another way."""
    told = f"(MUMPS error {code}, {detail})"
    if code in (-6, -10):
        return Breakdown(f"the matrix is singular {told}")
    if code in WORKSPACE_ERRORS:
        return Breakdown(f"pivoting took far more workspace than MUMPS had foreseen {told}")
    if code in (-5, -7, -13):
        return SolveError(f"There is not enough memory to factorise the linear system {told}. {LESS_MEMORY}")
    if code == -19:
        return SolveError(f"The factors need more memory than mat_mumps_icntl_23 allows {told}. Raise it or drop it.")
    if code == -90:
        return SolveError(
            f"MUMPS cannot keep its factors on disk {told}. Give the option mat_mumps_ooc_tmpdir a folder that all "
            "ranks can write to, with room for them."
        )
    if code in (-37, -51, -52, -69):
        return SolveError(
            f"The linear system is too large for the 32-bit indices of this MUMPS or its ordering library {told}. "
            'Use solver.method = "schur" without options, which gives it far less, or a build with 64-bit indices.'
        )
    if code in (-38, -39):
        return InputError(
            f"This MUMPS was built without the library for a parallel analysis {told}. Drop the options "
            "mat_mumps_icntl_28 and mat_mumps_icntl_29, or use a build with PT-Scotch, as conda-forge's."
        )
    if code == -50:
        return Breakdown(f"the library that orders the matrix failed {told}")
    if code in (-22, -43, -57, -800):
        return InputError(f"MUMPS refused its options {told}. Mend them in [solver] or after --.")
    return Breakdown(f"the factorisation failed {told}")
