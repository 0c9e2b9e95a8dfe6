"""Examples, reference solutions, the papers' tables and the benchmark."""
