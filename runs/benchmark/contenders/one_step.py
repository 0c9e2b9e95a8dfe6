"""One whole adaptive step of Example 1, with the factorisation timed apart from the rest of the solve."""

from unittest.mock import patch

from jobs import example_model
from protocol import answer, task

from hpcfsi import solvers
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import balanced, refine
from hpcfsi.studies.adaptive.step import Solved, Step


def main():
    model, mesh = example_model(task(), balanced)
    discretisation, stopwatch = model.discretise(mesh), Stopwatch()
    with patch.object(solvers, "factorise", stopwatch("factorise")(solvers.factorise)):
        solution = discretisation.solve(stopwatch)
    with stopwatch("estimate"):
        estimate = discretisation.estimate(solution)
    with stopwatch("mark and refine"):
        refined = refine(model, Step(Solved(discretisation, solution, estimate)))
    answer(
        unknowns=int(solution.unknowns),
        estimate=estimate.total,
        grown=len(refined) / len(mesh),
        phases=stopwatch.seconds,
    )


if __name__ == "__main__":
    main()
