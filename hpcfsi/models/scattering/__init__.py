"""Time-harmonic sound meeting elastic bodies."""
