"""Given an empty small disk, fills it as each kind of file is begun, and then lets the run go on."""

import logging
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import hpcfsi
from partition import hdf5
from tests.output.wholeness import assert_kept, assert_whole, finished_work
from tests.spectra import assert_same_tables, run
from tests.studies.kinds import KINDS

# In the order of a run. Those marked "HDF5" fill up after the check for room, as a quota would.
DRAFTS = (
    *("case.toml", "summary.json", "case.json", "0000001.h5", "checkpoint.h5", "history.csv", "HDF5 checkpoint.h5"),
    *("probes.csv", "far_field.csv", "results.h5", "HDF5 results.h5", "conventions.txt", "solution.h5"),
    *("solution.xdmf", "animation.h5", "animation.xdmf", "report.html"),
)
OF_SWEEPS = "case.json", "0000001.h5"


class Filler(logging.Handler):
    def __init__(self, ballast):
        super().__init__(logging.WARNING)
        self.ballast, self.awaited, self.said = ballast, None, ""

    def fill_before(self, draft):
        if self.awaited and draft.startswith(self.awaited):
            self.awaited = None
            with suppress(OSError), self.ballast.open("wb", buffering=0) as file:
                while True:
                    file.write(bytes(65536))

    def audit(self, event, arguments):
        if event == "open" and (name := Path(str(arguments[0])).name).endswith(".part"):
            self.fill_before(name[1:])

    @contextmanager
    def created(self, path, *arguments, real=hdf5.created, **options):
        with real(path, *arguments, **options) as file:
            self.fill_before(f"HDF5 {path.name[1:]}")
            yield file

    def emit(self, record):
        self.said = record.getMessage()


def main(disk, case):
    folder, filler, expected = disk / "out", Filler(disk / "ballast"), run(case)
    sys.addaudithook(filler.audit)
    hdf5.created = filler.created
    logging.getLogger("hpcfsi").addHandler(filler)
    finished = {}
    drafts = [draft for draft in DRAFTS if "sweep" in expected.tables or draft not in OF_SWEEPS]
    for draft in drafts:
        filler.awaited = draft
        try:
            run(case, folder)
            assert draft == "report.html"  # which only warns
        except hpcfsi.Error as error:
            filler.said = str(error)
        print(filler.said, flush=True)
        assert f"{draft.split()[-1]}: No space left on device" in filler.said
        assert_whole(folder)
        assert_kept(finished, folder)
        finished = finished_work(folder)
        filler.ballast.unlink()
    assert_same_tables(run(case, folder), expected, 1e-5)
    assert finished == finished_work(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), KINDS[sys.argv[2]])
