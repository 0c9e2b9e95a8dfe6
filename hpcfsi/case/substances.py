"""The named materials. Temperatures are in degrees Celsius, salinities in parts per thousand and depths in metres."""

from typing import Literal

SolidName = Literal["steel", "aluminium", "copper", "tungsten_carbide"]
FluidName = Literal["air", "water", "seawater"]
OTHER_SPELLINGS = {"aluminum": "aluminium", "sea_water": "seawater", "fresh_water": "water", "freshwater": "water"}

SOLIDS = {
    "steel": {"density": 7850.0, "young": 200e9, "poisson": 0.3},
    "aluminium": {"density": 2700.0, "young": 70e9, "poisson": 0.33},
    "copper": {"density": 8947.0, "longitudinal_speed": 4760.0, "shear_speed": 2288.5},
    "tungsten_carbide": {"density": 14900.0, "longitudinal_speed": 6853.0, "shear_speed": 4171.0},
}
# The keys of each fluid's state, with their defaults, and the ranges beyond which its formulas are of no use.
STATES = {
    "air": {"temperature": 20.0, "static_pressure": 101325.0},
    "water": {"temperature": 20.0, "depth": 0.0},
    "seawater": {"temperature": 10.0, "salinity": 35.0, "depth": 0.0},
}
LIMITS = {
    "air": {"temperature": (-150, 1000)},
    "water": {"temperature": (0, 95), "depth": (0, 2000)},
    "seawater": {"temperature": (-2, 40), "salinity": (0, 42), "depth": (0, 11000)},
}
MACKENZIE_RANGE = {"temperature": (2, 30), "salinity": (25, 40), "depth": (0, 8000)}
GAS_CONSTANT = 287.05  # of dry air, in J/(kg K)

# Least-squares fits within LIMITS. By powers of depth / 1000 and salinity / 35: a polynomial in temperature / 10.
Fit = dict[tuple[int, int], tuple[float, ...]]
SEAWATER_DENSITY: Fit = {  # within 0.1 kg/m^3 of TEOS-10, at latitude 45 degrees
    (0, 0): (999.9057, 0.5524355, -0.7887316, 0.04763958, -0.001261402),
    (0, 1): (28.29174, -1.148171, 0.1757136, -0.01164436),
    (0, 2): (-0.3587862, 0.0236835),
    (0, 3): (0.2528346,),
    (1, 0): (5.106514, -0.3425673, 0.05380146, -0.002609857),
    (1, 1): (-0.2932206, 0.05348218, -0.0063686),
    (2, 0): (-0.0458252, 0.005938966, -0.0008967897),
    (2, 1): (0.003006146,),
    (3, 0): (0.0002263034,),
}
WATER_DENSITY: Fit = {  # within 0.01 kg/m^3 of IAPWS-95, which is the fresh water of TEOS-10
    (0, 0): (999.8469, 0.6516586, -0.871964, 0.0811675, -0.007263268, 0.00041171, -1.053543e-05),
    (1, 0): (4.969285, -0.3360986, 0.05767821, -0.004303237, 0.0001526197),
    (2, 0): (-0.03532004, -0.0008139772),
}
WATER_SPEED: Fit = {  # within 0.04 m/s of the same
    (0, 0): (1402.387, 50.36301, -5.816279, 0.3479585, -0.01906596, 0.0007963023, -1.819956e-05),
    (1, 0): (15.74586, 0.08519669, 0.08844988, -0.007971476, 0.0003691667),
    (2, 0): (0.1334685, -0.03887677),
}


def fluid(name: str, state: dict[str, float]) -> dict[str, float]:
    """The density and the sound speed, to seven digits, so that a saved case has the same on any machine."""
    if name == "air":
        kelvin = state["temperature"] + 273.15
        density, speed = state["static_pressure"] / (GAS_CONSTANT * kelvin), (1.4 * GAS_CONSTANT * kelvin) ** 0.5
    elif name == "water":
        density, speed = _fitted(WATER_DENSITY, **state), _fitted(WATER_SPEED, **state)
    else:
        density, speed = _fitted(SEAWATER_DENSITY, **state), _mackenzie(**state)
    return {"density": float(f"{density:.7g}"), "sound_speed": float(f"{speed:.7g}")}


def _fitted(fit: Fit, temperature: float, depth: float, salinity: float = 0.0) -> float:
    return sum(
        coefficient * (temperature / 10) ** i * (depth / 1000) ** j * (salinity / 35) ** k
        for (j, k), polynomial in fit.items()
        for i, coefficient in enumerate(polynomial)
    )


def _mackenzie(temperature: float, salinity: float, depth: float) -> float:
    """The nine-term equation of Mackenzie (1981)."""
    t, s, d = temperature, salinity - 35, depth
    at_the_surface = 1448.96 + 4.591 * t - 5.304e-2 * t**2 + 2.374e-4 * t**3 + 1.340 * s - 1.025e-2 * t * s
    return at_the_surface + 1.630e-2 * d + 1.675e-7 * d**2 - 7.139e-13 * t * d**3
