"""Frequency sweeps: one mesh for a band, and a solve or an interpolation for each frequency."""
