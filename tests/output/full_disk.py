"""Given an empty small disk, runs a case again and again, and each time fills the disk as another file is begun."""

import logging
import re
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import hpcfsi
from partition import hdf5
from tests.output.wholeness import assert_kept, assert_whole, finished_work
from tests.spectra import assert_same_tables, run
from tests.studies.kinds import KINDS


class Filler(logging.Handler):
    def __init__(self, folder):
        super().__init__(logging.WARNING)
        self.folder = folder
        self.ballast = folder.with_name("ballast")
        self.tried = set()
        self.victim = None
        self.said = ""

    def fill_before(self, draft, is_late):
        """An HDF5 file also meets a disk that fills late, after the check for room, as a quota would."""
        name = re.fullmatch(r"\.(.*?)(\.\d+)?\.part", draft)[1]
        kind = re.sub(r"^\d+", "", name), is_late, name == "checkpoint.h5" and (self.folder / name).exists()
        if not self.victim and kind not in self.tried:
            self.tried.add(kind)
            self.victim = name
            with suppress(OSError), self.ballast.open("wb", buffering=0) as file:
                while True:
                    file.write(bytes(65536))

    def audit(self, event, arguments):
        if event == "open" and (name := Path(str(arguments[0])).name).endswith(".part"):
            self.fill_before(name, is_late=False)

    @contextmanager
    def created(self, path, *arguments, real=hdf5.created, **options):
        with real(path, *arguments, **options) as file:
            if path.name.startswith((".checkpoint", ".results")):
                self.fill_before(path.name, is_late=True)
            yield file

    def emit(self, record):
        self.said = record.getMessage()


def main(folder, case):
    expected = run(case)
    filler = Filler(folder)
    sys.addaudithook(filler.audit)
    hdf5.created = filler.created
    logging.getLogger("hpcfsi").addHandler(filler)
    finished = {}
    while True:
        filler.victim = None
        try:
            result = run(case, folder)
            assert filler.victim in (None, "report.html")  # which only warns
        except hpcfsi.Error as error:
            filler.said = str(error)
        assert_whole(folder)
        assert_kept(finished, folder)
        finished = finished_work(folder)
        if not filler.victim:
            break
        print(filler.said, flush=True)
        assert f"{filler.victim}: No space left on device" in filler.said
        filler.ballast.unlink()
    assert_same_tables(result, expected, 1e-5)


if __name__ == "__main__":
    main(Path(sys.argv[1], "out"), KINDS[sys.argv[2]])
