"""A small case of each kind of study, for runs that are cut short."""

from tests.spectra import round_case

OUTPUT = {"probes": [[1.2, 0.1]], "far_field": 24, "fields": True, "states": 2}
ASPECTS = {"start": 0, "stop": 90, "count": 7}
BAND = {"start": 100, "stop": 400, "count": 60}
COARSE = {"discretisation": {"order": 2}, "mesh": {"size": 0.7}, "output": OUTPUT}
KINDS = {
    "sweep": round_case(
        excitation={"direction": [1, 0], "frequency": BAND}, adapt={"tolerance": 1e-9, "max_steps": 2}, **COARSE
    ),
    "directions": round_case(
        excitation={"direction": ASPECTS, "frequency": 900}, adapt={"tolerance": 1e-9, "max_steps": 3}, **COARSE
    ),
    "order": round_case(
        excitation={"direction": [1, 0], "frequency": 300}, mesh={"size": 1.5}, adapt={"decibels": 1e-4}, output=OUTPUT
    ),
    "revolved": round_case(
        excitation={"direction": ASPECTS, "frequency": [300, 400, 500]},
        mesh={"size": 0.9, "revolve": True},
        adapt={"decibels": 0.01},
        output=OUTPUT | {"probes": [[1.2, 0.1, 0.3]]},
    ),
}
