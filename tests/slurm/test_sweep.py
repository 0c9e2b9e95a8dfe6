import tomli_w

from tests.spectra import assert_same_tables, run, small_sweep


def test_the_tasks_of_an_array_share_a_sweep_and_it_comes_back_as_one_table(cluster, tmp_path):
    case = small_sweep({"start": 100, "stop": 900, "count": 9})
    (tmp_path / "band.toml").write_text(tomli_w.dumps(case))
    cluster.submit("sweep.sbatch", "band.toml", cwd=tmp_path, options=["--array=0-1", "-n1"])
    expected = run(case)
    cluster.wait()
    folder = tmp_path / "results" / "band"
    assert (folder / "power.csv").exists(), [path.read_text() for path in tmp_path.glob("*.log")]
    assert [len(list(folder.glob(f"{part}/sweep/*/*.h5"))) for part in ("part-0", "part-1", ".")] == [5, 4, 0]
    assert_same_tables(folder, expected, 1e-6)
