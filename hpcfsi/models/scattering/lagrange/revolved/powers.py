"""The balance of power of a body of revolution. Everything is collective."""

import numpy as np

from hpcfsi.fem.locating import locate, on_section
from hpcfsi.models.scattering.lagrange.revolved.response import Response
from hpcfsi.models.scattering.lagrange.revolved.solving import Summary
from hpcfsi.models.scattering.readings.tables import Powers


def balance(response: Response, summaries: list[Summary], leaving: np.ndarray | float) -> Powers:
    """`leaving` goes out through the ports. The outer fluid's own loss is left out, as it grows with the mesh."""
    problem = response.at.problem
    radiated, dissipated, supplied = (
        response.power([getattr(summary, name) for summary in summaries])
        for name in ("radiated", "dissipated", "supplied")
    )
    if response.excitation.has_far_power:
        radiated = response.far_power(summaries)
    elif problem.outside.type == "none":
        radiated = np.zeros_like(radiated)
    # The tables add the ports' power to that through the rim.
    supplied = supplied + _of_source(response) - leaving / problem.outside.copies
    if not problem.is_confined:
        is_shut = problem.openings and problem.outside.type == "none"
        return Powers(radiated, radiated if is_shut else supplied - dissipated, dissipated)
    if response.at.fluids[problem.source_fluid].is_damped:
        dissipated = np.maximum(supplied - radiated, 0)
    return Powers(radiated, radiated, dissipated)


def _of_source(response: Response) -> float:
    """Of its own field only the imaginary part, k A, is finite at the source."""
    at, problem, spaces = response.at, response.at.problem, response.excitation.spaces
    if problem.source_pool is None:
        return 0.0
    source, x = at.source, at.source.vectors[0].T
    found = locate(spaces.geometry, on_section(x), spaces.fluid)
    points = spaces.geometry.at(found.cells, found.reference[None])
    psi = response.synthesis.psi(points, float(np.arctan2(x[1, 0], x[0, 0]))).sum() if len(found.cells) else 0j
    coincide = np.linalg.norm(source.vectors[:, 0] - x.T, axis=1) < 1e-9 / abs(source.wavenumber)
    amplitude = source.amplitudes[coincide].sum()
    pressure = at.omega * spaces.mesh.comm.allreduce(psi) + source.of_images(~coincide)(x)[0].item()
    pressure += 1j * np.real(source.wavenumber) * amplitude
    share = 2.0 ** -sum(abs(mirror.height(x[:, 0]) * source.wavenumber) < 1e-9 for mirror in problem.outside.mirrors)
    density = at.fluids[problem.source_fluid].density
    return float(share * 2 * np.pi / at.omega * (np.conj(amplitude / density) * pressure).imag)
