import sys

from tests.manual import bash, blocks
from tests.parallel import mpiexec


def test_the_tutorial_gives_what_it_says(tmp_path):
    printed = bash("\n".join(blocks("tutorial.md", "bash")), tmp_path)
    assert printed.endswith(blocks("tutorial.md", "text")[-1])
    assert "pipe.toml is ready to run." in printed
    assert "If that is in GPa" in printed
    assert "Resuming" in printed
    assert (tmp_path / "results" / "pipe" / "report.html").exists()


def test_the_scripts_of_the_python_page_run_under_mpi_and_write_nothing(tmp_path):
    process = mpiexec(2, sys.executable, "-c", "\n".join(blocks("python.md", "python")), cwd=tmp_path, timeout=120)
    assert process.returncode == 0, process.stderr
    assert process.stdout.count("converged") == 2
    assert "-6.08" in process.stdout  # the target strength of the Bessel series at 1200 Hz is -6.088 dB
    assert not list(tmp_path.iterdir())
