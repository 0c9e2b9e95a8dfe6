"""Bodies of revolution. The mesh is a half-section, with x = r and y = z, and the azimuth is a Fourier series.

Vectors have the components (r, theta, z). A harmonic m has two parities, which obey the same equations:

    even:  (p, u_r, u_z) = (P, U, W) cos m theta      u_theta = -V sin m theta
    odd:   (p, u_r, u_z) = (P, U, W) sin m theta      u_theta = V cos m theta

At m = 0 the odd parity is torsion. Fields are arrays (column, component..., point, cell), and each column has its m.
"""
