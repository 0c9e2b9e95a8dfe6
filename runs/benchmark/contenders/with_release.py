"""The jobs in release 2057ca5, which must be first on Python's path."""

import jobs

from hpcfsi.output.probes import probe_table
from hpcfsi.studies.adaptive import balanced


class Release:
    balanced = staticmethod(balanced)

    @staticmethod
    def solve(model, mesh, stopwatch):
        return model, model.solve(mesh, stopwatch)

    @staticmethod
    def values(model, solution):
        if model.case.output.probes:
            return [complex(row["pressure_re"], row["pressure_im"]) for row in probe_table(model, solution)]
        return [complex(row["amplitude_re"], row["amplitude_im"]) for row in model.tables(solution)["far_field"]]


if __name__ == "__main__":
    jobs.main(Release)
