"""The hybridised scheme gives the solution of the paper's own, which is assembled here the slow and plain way."""

import numpy as np
import pytest

from hpcfsi.fem import quadrature
from hpcfsi.models.scattering.examples import EXAMPLES
from partition.doubling import double
from tests.models.scattering.cases import example, geo, solved

MESH = """
Rectangle(1) = {-0.3, -0.3, 0, 0.3, 0.6}; Rectangle(2) = {-0.6, -0.6, 0, 1.1, 1.3};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("solid") = {1}; Physical Surface("fluid") = {2}; Mesh.MeshSizeMax = 0.22;
"""


class PlainForm:
    """Unknowns are named by tuples. Each row of sigma, and w, has one flux on each edge; sigma also has bubbles."""

    def __init__(self, spaces, problem):
        self.mesh, self.exact = spaces.mesh, problem.solution
        self.solid_rho_omega_squared, self.fluid_rho_omega_squared, self.k = (
            problem.omega**2,
            problem.omega**2,
            problem.wavenumber,
        )
        self.names, self.entries, self.loads = {}, [], []
        for cell, in_solid in enumerate(spaces.solid):
            (self.add_solid if in_solid else self.add_fluid)(cell)
        for facets, add in (
            (spaces.interface_facets[0], self.add_interface),
            (spaces.facets(spaces.radiating), self.add_outer),
        ):
            doubled = double(facets)
            t, weights = quadrature.rule(1, 7)
            for ends, cell, nodes, hats in zip(
                facets.vertices, facets.cells, doubled.nodes, doubled.hats(t), strict=True
            ):
                a, b = self.mesh.points[ends]
                normal = np.array([b[1] - a[1], a[0] - b[0]]) / np.linalg.norm(b - a)
                sign = np.sign(normal @ (a - self.mesh.points[self.mesh.cells[cell]].mean(axis=0)))
                add(tuple(ends), sign, sign * normal, (a + t * (b - a)).T, weights * np.linalg.norm(b - a), nodes, hats)

    def add(self, rows, columns, block):
        self.entries.append((self.numbers(rows), self.numbers(columns), np.reshape(block, (len(rows), len(columns)))))

    def numbers(self, names):
        return [self.names.setdefault(name, len(self.names)) for name in names]

    def basis(self, cell):
        """Three functions with a unit normal component on one edge, and the bubble's curl; with their divergences."""
        vertices = self.mesh.cells[cell]
        corners, (points, weights) = self.mesh.points[vertices], quadrature.rule(2, 6)
        hats = np.column_stack([1 - points.sum(axis=1), points])
        x, slopes = hats @ corners, np.linalg.inv(np.column_stack([np.ones(3), corners]))[1:].T
        edges, values, divergences = [tuple(np.delete(vertices, i)) for i in range(3)], [], []
        for corner, (a, b) in zip(corners, self.mesh.points[edges], strict=True):
            height = (a - corner) @ [b[1] - a[1], a[0] - b[0]] / np.linalg.norm(b - a)
            values.append((x - corner) / height)
            divergences.append(2 / height)
        bubble = (hats.prod(axis=1, keepdims=True) / hats) @ slopes
        weights = weights * abs(np.linalg.det(corners[1:] - corners[0]))
        return edges, np.array([*values, bubble[:, ::-1] * [1, -1]]), np.array([*divergences, 0]), x, hats, weights

    def solid_basis(self, cell):
        edges, values, divergences, *rest = self.basis(cell)
        names = [("sigma", row, part) for row in range(2) for part in [*edges, cell]]
        tau = np.einsum("ri,fqj->rfqij", np.eye(2), values).reshape(8, -1, 2, 2)
        return names, tau, np.kron(np.eye(2), divergences).T, *rest

    def add_solid(self, cell):
        names, tau, divergence, x, hats, weights = self.solid_basis(cell)
        strain = (tau - np.einsum("fqii->fq", tau)[..., None, None] * np.eye(2) / 4) / 2
        mass = np.einsum("q,aqij,bqij->ab", weights, tau, strain)
        self.add(names, names, mass - weights.sum() * divergence @ divergence.T / self.solid_rho_omega_squared)
        rotations = [("r", vertex) for vertex in self.mesh.cells[cell]]
        asymmetry = (tau[..., 0, 1] - tau[..., 1, 0]) * weights @ hats
        self.add(names, rotations, asymmetry)
        self.add(rotations, names, asymmetry.T)
        self.loads.append((names, divergence @ (self.exact.force(x.T) @ weights) / self.solid_rho_omega_squared))

    def add_fluid(self, cell):
        edges, z, divergence, _, _, weights = self.basis(cell)
        mass = np.einsum("q,aqi,bqi->ab", weights, z, z) - weights.sum() * np.outer(divergence, divergence) / self.k**2
        self.add(*[[("w", edge) for edge in edges]] * 2, mass[:3, :3])

    def add_interface(self, edge, sign, normal, x, weights, nodes, hats):
        (u, gradient), (p, w) = self.exact.displacement(x), self.exact.pressure(x)
        stress = gradient + gradient.swapaxes(0, 1) + np.trace(gradient) * np.eye(2)[..., None]
        means, mass, pressures = sign * weights @ hats, hats.T * weights @ hats, [("phi_S", node) for node in nodes]
        for row in range(2):
            displacements, traction = [("phi_s", row, node) for node in nodes], [("sigma", row, edge)]
            self.add(traction, displacements, -means)
            self.add(displacements, traction, means)
            self.add(displacements, pressures, normal[row] * mass)
            self.add(pressures, displacements, -self.fluid_rho_omega_squared * normal[row] * mass)
            self.loads.append((displacements, (normal @ stress[row] + p * normal[row]) * weights @ hats))
        self.add([("w", edge)], pressures, means)
        self.add(pressures, [("w", edge)], means)
        self.loads.append((pressures, normal @ (w - self.fluid_rho_omega_squared * u) * weights @ hats))

    def add_outer(self, edge, sign, normal, x, weights, nodes, hats):
        (p, w), pressures = self.exact.pressure(x), [("phi_G", node) for node in nodes]
        self.add([("w", edge)], pressures, -sign * weights @ hats)
        self.add(pressures, [("w", edge)], sign * weights @ hats)
        self.add(pressures, pressures, -1j * self.k * hats.T * weights @ hats)
        self.loads.append((pressures, (normal @ w - 1j * self.k * p) * weights @ hats))

    def solve(self):
        matrix, load = np.zeros((len(self.names),) * 2, complex), np.zeros(len(self.names), complex)
        for rows, columns, block in self.entries:
            matrix[np.ix_(rows, columns)] += block
        for names, values in self.loads:
            load[self.numbers(names)] += values
        return np.linalg.solve(matrix, load)


def test_the_hybridised_form_equals_the_plain_one(tmp_path):
    _model, [step] = solved(example(3, max_steps=1) | {"mesh": geo(tmp_path, MESH), "solver": {"method": "direct"}})
    fields = step.discretisation.fields(step.solution.states[0])
    plain = PlainForm(fields.spaces, EXAMPLES["example3"])
    solution = plain.solve()
    assert len(solution) == step.row["unknowns"]
    for cell, in_solid in enumerate(fields.spaces.solid):
        points = fields.spaces.geometry.inside(np.array([cell]), 6)
        if in_solid:
            names, tau, *_ = plain.solid_basis(cell)
            expected, found = (
                np.einsum("f,fqij->ijq", solution[plain.numbers(names)], tau),
                fields.solids(points.cells)[0].stress(points),
            )
        else:
            edges, z, *_ = plain.basis(cell)
            expected = np.einsum("f,fqi->iq", solution[plain.numbers([("w", edge) for edge in edges])], z[:3])
            found = fields.fluid(points.cells).gradient(points)[0]
        assert found[..., 0] == pytest.approx(expected, abs=1e-9)
