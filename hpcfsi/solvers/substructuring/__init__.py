"""Nested dissection straight on the blocks, down to a small remainder that PETSc solves.

`tree` groups the blocks, and `dissection` decides when each unknown is eliminated. `patches` eliminates the many
small fronts in batches, and `fronts` the large ones, on one rank or spread over several. `interior` walks the tree of
one rank and `skeleton` that of the ranks. `inverse` joins them.
"""
