"""The commands and the options that docs/solvers.md shows."""

from tests.manual import bash, blocks

CASE = """
model = "scattering"
mesh = { shape = "disc", radius = 1, size = 0.3 }
solid = [{ region = "solid", density = 7850, young = 200e9, poisson = 0.3 }]
fluid = [{ region = "fluid", density = 1000, sound_speed = 1480 }]
excitation = { direction = [1, 0], frequency = 300 }
radiation = { type = "exact" }
adapt = { tolerance = 0.9 }
"""


def test_the_commands_reach_petsc_and_the_options_reach_mumps(tmp_path):
    (commands,), (table,) = blocks("solvers.md", "sh"), blocks("solvers.md", "toml")
    outputs = []
    for number, command in enumerate(commands.splitlines()):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "case.toml").write_text(CASE + table)
        outputs.append(bash(f"{command} -ksp_view", folder))
    assert "KSP Residual norm" in outputs[0]
    assert "substructuring, then MUMPS" in outputs[0]
    assert "FieldSplit with Schur" in outputs[1]
    assert "type: cholesky" in outputs[1]
