"""The jobs in this checkout."""

import jobs

from hpcfsi.output.probes import probe_table
from hpcfsi.studies.adaptive.loop import balanced


class Today:
    balanced = staticmethod(balanced)

    @staticmethod
    def solve(model, mesh, stopwatch):
        discretisation = model.discretise(mesh)
        return discretisation, discretisation.solve(stopwatch)

    @staticmethod
    def values(discretisation, solution):
        if discretisation.model.case.output.probes:
            return probe_table(discretisation, solution)["pressure"]
        return discretisation.amplitudes(solution, discretisation.directions["far_field"])[0]


if __name__ == "__main__":
    jobs.main(Today)
