"""The adaptive loop: solve, estimate, mark, refine; and a whole run of it, with its folder."""
