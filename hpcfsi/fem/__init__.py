"""Elements, quadrature, cell maps, numbering and assembly. Nothing here knows a model.

Values at points are arrays (component..., point, cell), so that `x[0]` and `sigma[0, 1]` read as in a formula and
NumPy's inner loops run over cells. Coefficients and cell matrices have the cell first, as LAPACK wants them.
"""
