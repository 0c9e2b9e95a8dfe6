"""Values that depend on the frequency."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

REACH = 1e-9  # how far beyond its ends, relatively, rounding may take a table


class FormulaInFrequency(str):
    """A formula that holds `f` or `omega`. Its type tells it from the other text of a case."""


@dataclass(frozen=True)
class Spectrum:
    """A table of values against ascending frequencies in Hz, joined by straight lines."""

    frequencies: tuple[float, ...]
    values: tuple[complex, ...]

    def at(self, frequency: float) -> complex:
        """Real between real rows. A ValueError refuses to extrapolate."""
        first, last = self.frequencies[0], self.frequencies[-1]
        if not first * (1 - REACH) <= frequency <= last * (1 + REACH):
            raise ValueError(
                f"the table runs from {first:.9g} to {last:.9g} Hz, and {frequency:.9g} Hz is outside it. "
                "Add a row, or narrow the band: a table is not extrapolated"
            )
        right = min(max(bisect_left(self.frequencies, frequency), 1), len(self.values) - 1)
        low, high = self.frequencies[right - 1 : right + 1]
        share = min(max((frequency - low) / (high - low), 0.0), 1.0)
        return (1 - share) * self.values[right - 1] + share * self.values[right]


Varying = FormulaInFrequency | Spectrum


def written(value: Any) -> Any:
    """A value, or a list of them, in the types of TOML. A table that came from a file is written out in full."""
    if isinstance(value, Spectrum):
        return {"frequency": list(value.frequencies), "value": written(value.values)}
    if isinstance(value, tuple):
        return [written(item) for item in value]
    if isinstance(value, complex):
        return str(value).strip("()") if value.imag else value.real
    return str(value) if isinstance(value, str) else value
