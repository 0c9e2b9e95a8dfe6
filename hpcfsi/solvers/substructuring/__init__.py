"""The default solver, which works on the blocks themselves in their own arithmetic.

`roles` sorts the unknowns into three. Each rank eliminates its `interior` by the fronts of a `plan`; MUMPS factorises
the `skeleton` between ranks; and the second split has a dense Schur complement. `factors` joins the three, `fieldsplit`
puts them under PETSc's Krylov method, and `inverse` chooses between that and a plain pass.
"""
