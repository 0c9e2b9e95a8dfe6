"""The papers' convergence tables, computed afresh beside the published figures: `python -m runs.tables`."""
