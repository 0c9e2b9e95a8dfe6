"""The eigenvalues of (K + omega D - omega^2 M) x = 0 that lie nearest to a target, by SLEPc. All is collective.

SLEPc's Krylov-Schur method runs on the shifted and inverted problem, whose solves are those of `factorise`.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from hpcfsi.errors import SolveError
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks, System
from hpcfsi.solvers.assembly import to_petsc
from hpcfsi.solvers.options import Options, petsc_options
from hpcfsi.solvers.solver import factorise
from partition.communication import any_everywhere, max_everywhere, sum_everywhere

TOLERANCE = 1e-10
ROUNDS = 30
SOLVES = 1000  # as good as any number: they come one by one, so each costs as much as ten in a block
EQUAL = 1e-8  # eigenvalues that are relatively closer are one, with several vectors
WORST_RESIDUAL, ROUNDING = 1e-5, 1e-12


@dataclass(frozen=True, eq=False)
class Pencil:
    """K, D and M, all symmetric. Blocks of K and M that share their array of numbers are added before a solve."""

    numbering: Numbering
    dimension: int
    stiffness: list[Blocks]
    damping: list[Blocks]
    mass: list[Blocks]
    low: float  # an omega somewhat below the first that a compact body of this size would have
    moving: np.ndarray  # flags the own unknowns that are displacements
    rigid: int = 0  # null vectors of K that move something; they are modes
    idle: int = 0  # other null vectors, such as a constant pressure; they are not


@dataclass(frozen=True, eq=False)
class Eigenpair:
    omega: complex
    vector: np.ndarray  # own entries, of unit modal mass: x^T (M - D / (2 omega)) x = 1
    residual: float  # relative to the sizes of the three terms


def nearest(pencil: Pencil, target: float, count: int, method: str, options: Options) -> list[Eigenpair]:
    """By their distance from the target. Of omega and its mirror image -conj(omega), only the right one counts."""
    with ExitStack() as stack:
        problem = _Inverted(pencil, target, method, options, stack)
        basis = np.zeros((0, problem.size), complex)  # of an invariant subspace
        images, omegas = basis, np.zeros(0)
        wanted = count + 2 + (pencil.rigid + pencil.idle) * problem.copies * (target < 10 * pencil.low)
        for _ in range(ROUNDS):
            found = problem.krylov(basis, wanted, TOLERANCE)[1]
            basis, images = np.vstack([basis, found]), np.vstack([images, *map(problem.apply, found)])
            thetas, mixtures = problem.comm.bcast(np.linalg.eig(problem.products(basis.conj(), images)))
            omegas = problem.omega(thetas)
            chosen, vectors = _round_and_choose(pencil, omegas, problem.copies), mixtures.T @ images
            rigid = problem.rigid_shapes(vectors[omegas == 0])
            distances = np.sort([*np.abs(omegas[chosen] - target), *[target] * len(rigid)])
            # One Krylov space may miss a copy of a multiple eigenvalue, so look again from another start.
            if len(distances) >= count and problem.is_complete(basis, distances[count - 1]):
                return problem.eigenpairs(omegas[chosen], vectors[chosen], rigid, count)
            wanted = max(2, 2 * (count - len(distances)), len(basis) // 4)
    raise SolveError(f"{len(omegas)} eigenvalues did not yield the {count} nearest. Ask for fewer modes.")


def _round_and_choose(pencil: Pencil, omegas: np.ndarray, copies: int) -> np.ndarray:
    """Rounds to zero those that the null vectors account for, and flags the others but for mirror images."""
    smallest = np.argsort(np.abs(omegas))[: copies * (pencil.rigid + pencil.idle)]
    omegas[smallest[np.abs(omegas[smallest]) < 0.01 * pencil.low]] = 0
    omegas.real[np.abs(omegas.real) < 1e-6 * np.abs(omegas)] = 0  # overdamped, and their own mirror images
    return (omegas != 0) & (omegas.real >= 0)


class _Inverted:
    """The operator with the eigenvalues 1 / (omega - shift) on (x, omega x); without D, 1 / (omega^2 - shift^2) on x.

    Its vectors are weighted by the root of M's diagonal, in which it is nearly normal.
    """

    def __init__(self, pencil: Pencil, target: float, method: str, options: Options, stack: ExitStack) -> None:
        self.pencil, self.target, self.options, self.comm = pencil, target, options, pencil.numbering.comm
        terms = pencil.stiffness, pencil.damping, pencil.mass
        self.copies = 1 + any_everywhere(self.comm, [len(blocks.numbers) for blocks in pencil.damping])
        self.is_real = not any_everywhere(self.comm, [np.iscomplexobj(b.matrices) for term in terms for b in term])
        # The shift keeps clear of zero, the more so if K is singular, and of an eigenvalue given as the target.
        clearance = pencil.low * (1 if pencil.rigid + pencil.idle else 0.1)
        self.shift = 1j * clearance if target < clearance else 1.000137 * target
        self.unit = max(target, 3 * pencil.low)
        self.solver = stack.enter_context(factorise(self._shifted_system(), method, options, columns=SOLVES))
        self.matrices = [to_petsc(System(pencil.numbering, term, pencil.dimension)) for term in terms]
        self._in, self._out = self.matrices[0].createVecs()
        self.weights = np.sqrt(np.abs(self.matrices[2].getDiagonal(self._out).array))
        self._inverse_weights = np.divide(1, self.weights, out=np.zeros_like(self.weights), where=self.weights > 0)
        self.size, self.total = self.copies * pencil.numbering.size, self.copies * pencil.numbering.total
        self._random = np.random.default_rng(self.comm.rank)
        self._failure: SolveError | None = None
        self._shell = PETSc.Mat().createPython(((self.size, self.total),) * 2, self, comm=self.comm)
        self._shell.setUp()
        stack.push(self._close)

    def _close(self, kind: type | None, *_: object) -> None:
        # Freeing is collective, and any other exception may be this rank's alone.
        if kind is None or issubclass(kind, SolveError):
            for petsc_object in (*self.matrices, self._in, self._out, self._shell):
                petsc_object.destroy()

    def _shifted_system(self) -> System:
        pencil, sums = self.pencil, dict[int, Blocks]()
        factors = 1, self.shift, -(self.shift**2).real
        for term, factor in zip((pencil.stiffness, pencil.damping, pencil.mass), factors, strict=True):
            for blocks in (blocks for blocks in term if factor and len(blocks.numbers)):
                earlier = sums[key].matrices if (key := id(blocks.numbers)) in sums else 0
                sums[key] = replace(blocks, matrices=earlier + factor * blocks.matrices)
        return System(pencil.numbering, list(sums.values()), pencil.dimension)

    def _times(self, term: int, x: np.ndarray) -> np.ndarray:
        self._in.array[:] = x
        self.matrices[term].mult(self._in, self._out)
        return self._out.array.copy()

    def _solve(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x of a weighted vector, and that of its image."""
        parts = vector.reshape(self.copies, len(self.weights)) * self._inverse_weights
        if self.copies == 1:
            return parts[0], self.solver.solve(self._times(2, parts[0]), TOLERANCE)
        right = self._times(2, self.shift * parts[0] + self.unit * parts[1]) - self._times(1, parts[0])
        return parts[0], self.solver.solve(right, TOLERANCE)

    def apply(self, vector: np.ndarray) -> np.ndarray:
        x, image = self._solve(vector)
        parts = np.array([image] if self.copies == 1 else [image, (x + self.shift * image) / self.unit])
        return (parts * self.weights).ravel() * self.unit ** (3 - self.copies)

    def omega(self, thetas: np.ndarray) -> np.ndarray:
        if self.copies == 1:
            return np.sqrt(self.shift**2 + self.unit**2 / thetas)
        return self.shift + self.unit / thetas

    def mult(self, matrix: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        """Called by PETSc, through which no exception should pass."""
        try:
            result.array[:] = 0 if self._failure else self.apply(vector.array_r)
        except SolveError as error:
            self._failure, result.array[:] = error, 0

    def krylov(self, known: np.ndarray, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The largest eigenvalues beside those of the known vectors, and orthonormal vectors that extend those."""
        count = min(count, self.total - len(known) - 2)
        if count < 1:
            raise SolveError("The mesh has too few unknowns for so many modes. Ask for fewer, or refine it.")
        start = self._random.standard_normal(self.size) * np.tile(self.weights > 0, self.copies)
        vectors = [self._shell.createVecRight() for _ in range(len(known) + 1)]
        for vector, values in zip(vectors, [start, *known], strict=True):
            vector.array[:] = values
        solver = SLEPc.EPS().create(self.comm)
        solver.setOperators(self._shell)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count, min(2 * count + 18, self.total - len(known)))
        solver.setTolerances(tolerance, 300)
        solver.setInitialSpace(vectors[0])
        solver.setDeflationSpace(vectors[1:])
        with petsc_options(self.options):
            solver.setFromOptions()
            solver.solve()
        thetas = np.array([solver.getEigenvalue(index) for index in range(solver.getConverged())])
        found = solver.getInvariantSubspace() if len(thetas) else []
        basis = np.array([vector.array for vector in found])
        for petsc_object in (solver, *vectors, *found):
            petsc_object.destroy()
        if self._failure or not len(thetas):
            raise self._failure or SolveError("No eigenvalue converged. Try another modes.near, and check any options.")
        return thetas, basis

    def is_complete(self, basis: np.ndarray, radius: float) -> bool:
        """Whether no other eigenvalue can be within this distance of the target."""
        target, shift = self.target, self.shift
        if self.copies == 1:
            reach = (abs(target**2 - shift**2) + radius * (2 * target + radius)) / self.unit**2
        else:
            reach = (abs(target - shift) + radius) / self.unit
        return bool(1 / np.abs(self.krylov(basis, 1, 1e-3)[0]).max() > 1.005 * reach)

    def products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return sum_everywhere(self.comm, left @ right.T)

    def eigenpairs(self, omegas: np.ndarray, vectors: np.ndarray, rigid: np.ndarray, count: int) -> list[Eigenpair]:
        omegas = omegas.real + 0j if self.is_real else omegas
        modes, reach = [(0j, x) for x in rigid], np.sort(np.abs(omegas - self.target))[:count].max(initial=0)
        while (np.abs(omegas - self.target) <= reach).any():
            first = omegas[np.abs(omegas - self.target).argmin()]
            equal = np.abs(omegas - first) <= EQUAL * abs(first)
            shapes = self._standing(self._shapes(vectors[equal]), self.weights, 0)
            modes += zip(omegas[equal].tolist(), shapes, strict=True)
            omegas, vectors = omegas[~equal], vectors[~equal]
        return [self._pair(*mode) for mode in sorted(modes, key=lambda mode: abs(mode[0] - self.target))[:count]]

    def _shapes(self, vectors: np.ndarray) -> np.ndarray:
        """The x of eigenvectors, with unit weighted norms. One more solve gives the unknowns that have no mass."""
        shapes = vectors[:, : len(self.weights)] * self._inverse_weights
        if self.copies == 1:
            shapes = np.reshape([self._solve(vector)[1] for vector in vectors], shapes.shape)
        return shapes / np.reshape([self.solver.operator.norm(x * self.weights) for x in shapes], (-1, 1))

    def rigid_shapes(self, null_vectors: np.ndarray) -> np.ndarray:
        shapes = self._shapes(null_vectors[: None if self.pencil.rigid else 0])
        return self._standing(shapes, self.weights * self.pencil.moving, 1e-7, self.pencil.rigid)

    def _standing(self, shapes: np.ndarray, weights: np.ndarray, least: float, most: int | None = None) -> np.ndarray:
        """An orthogonal basis of the shapes, each as nearly real as can be. It drops what weighs less than `least`."""
        if not len(shapes):
            return shapes
        sizes, axes = self.comm.bcast(np.linalg.eigh(self.products(shapes.conj() * weights, shapes * weights)))
        kept = np.flatnonzero(np.abs(sizes) >= least)[::-1][:most]
        shapes, count = (axes[:, kept] / np.sqrt(np.abs(sizes[kept]))).T @ shapes, len(kept)
        # Takagi's factorisation of the products without a conjugate.
        gram = self.products(shapes * weights, shapes * weights)
        axes = self.comm.bcast(np.linalg.eigh(np.block([[gram.real, gram.imag], [gram.imag, -gram.real]]))[1])
        return (axes[:count, count:] - 1j * axes[count:, count:]).T @ shapes

    def _pair(self, omega: complex, x: np.ndarray) -> Eigenpair:
        x = x.real if self.is_real else x
        if omega == 0:
            x = x * (self.pencil.moving | (self.copies == 1))
        stiffness, damping, mass = (self._times(term, x) for term in range(3))
        terms = np.array([stiffness, omega * damping, -(omega**2) * mass]) * self.solver.operator.scale
        norm = self.solver.operator.norm
        size = sum(map(norm, terms)) if omega else norm(self.unit**2 * mass * self.solver.operator.scale)
        residual = norm(terms.sum(axis=0)) / size
        # In a slender body the terms are tiny beside the entries of K, whose rounding then sets the residual.
        if not residual < WORST_RESIDUAL + ROUNDING * norm(x / self.solver.operator.scale) / size:
            raise SolveError(
                f"The mode at {omega.real / (2 * np.pi):g} Hz has a residual of {residual:.1e}. "
                "Give modes.near a frequency closer to it."
            )
        modal_mass = self.comm.allreduce(complex(x @ (mass - damping / (2 * omega) if omega else mass)))
        # The sign is free, so choose one that the partition does not change.
        real = (x * self.weights).real
        sign = 1 if max_everywhere(self.comm, real) >= max_everywhere(self.comm, -real) else -1
        return Eigenpair(omega, sign * x / np.sqrt(abs(modal_mass) if self.is_real else modal_mass), residual)
