"""What can be typed."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable

import hpcfsi
from hpcfsi.cli import commands

EPILOG = """to begin:
  hpcfsi init steel_cylinder
  mpiexec -n 2 hpcfsi run steel_cylinder.toml

exit codes: 0 finished, 2 bad input, 75 stopped early and resumable, 1 anything else"""


def parse(words: list[str]) -> Namespace:
    """The options, with the command's function as `action` and the words after "--" as `petsc`."""
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    options = parser.parse_args(words[:split] or ["--help"])
    options.petsc = words[split + 1 :]
    if options.petsc and options.action is not commands.run:
        parser.error("PETSc options, after --, are only for run")
    return options


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        "hpcfsi",
        description="Parallel adaptive finite elements for sound meeting structures.",
        epilog=EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hpcfsi {hpcfsi.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[Namespace], int], name: str, purpose: str) -> ArgumentParser:
        subparser = subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        subparser.set_defaults(action=action)
        return subparser

    init = command(commands.init, "init", "write a case here to edit: an example, or one for your CAD file")
    check = command(commands.check, "check", "read a case and its mesh and warn of mistakes; solve nothing")
    run = command(commands.run, "run", "solve a case, alone or under mpiexec or srun; resumes by itself")
    status = command(commands.status, "status", "say where a run stands")
    report = command(commands.report, "report", "write a run's plots and tables as one HTML page")
    command(commands.doctor, "doctor", "check MPI, PETSc, MUMPS, SLEPc, HDF5 and Gmsh, and say how to mend them")

    init.add_argument(
        "name", metavar="NAME", nargs="?", help="an example, or a body such as hull.step; none lists the examples"
    )
    for subparser in check, run:
        subparser.add_argument("case", metavar="CASE", help="a TOML case file")
        subparser.add_argument(
            "--set",
            metavar="KEY=VALUE",
            action="append",
            default=[],
            help="override a key of the case, as in adapt.tolerance=1e-3; repeatable",
        )
        subparser.add_argument(
            "--out", metavar="DIR", help="the output folder (default: results/<name of the case file>)"
        )
    run.add_argument("--fresh", action="store_true", help="move the folder's results aside and start over")
    run.add_argument("--walltime", metavar="TIME", help="stop, resumably, within this time, as in 11:50:00 or 45m")
    run.epilog = "PETSc options follow --, as in: hpcfsi run hull.toml -- -ksp_monitor"
    for subparser in status, report:
        subparser.add_argument("folder", metavar="DIR", help="the output folder of a run, finished or not")
    report.add_argument("--out", metavar="FILE", help="the page to write (default: DIR/report.html)")
    return parser
