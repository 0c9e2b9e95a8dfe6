"""Draws the picture of the README from the example steel_channel: python docs/images/scattering.py"""

import tempfile
from pathlib import Path

import meshio
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL import Image

import hpcfsi

with tempfile.TemporaryDirectory() as folder:
    case = hpcfsi.init("steel_channel", folder)[0]
    result = hpcfsi.run(case, folder, overrides={"adapt.tolerance": 0.01, "output.subdivision": 1}, verbose=True)
    mesh = meshio.read(Path(folder) / "solution.xdmf")

figure = Figure((12, 4.7), dpi=100, layout="constrained")
waves, cells = figure.subplots(1, 2, width_ratios=[1.55, 1])

x, y = np.meshgrid(np.linspace(-3.1, 3.1, 465), np.linspace(-2, 2, 300))
fields = result.evaluate(np.stack([x, y], axis=-1))
drawing = {"origin": "lower", "extent": (-3.1, 3.1, -2, 2), "interpolation": "bilinear"}
waves.imshow(fields["pressure"].real, cmap="RdBu_r", vmin=-2.4, vmax=2.4, **drawing)
waves.imshow(
    fields["von_mises"], cmap="inferno", norm=LogNorm(*np.nanquantile(fields["von_mises"], [0.01, 1])), **drawing
)
waves.set_title("A 3 kHz wave meets a steel beam in water: pressure and stress")

triangles = mesh.cells[0].data
is_steel = np.isfinite(mesh.point_data["von_mises"][triangles[:, 0]])
cells.tripcolor(
    *mesh.points.T[:2], triangles, is_steel, cmap="Blues", vmin=-0.15, vmax=2.2, ec="#263448", lw=0.3, antialiased=True
)
cells.set(aspect=1, xlim=(-1.52, 1.52), ylim=(-1.52, 1.52), title="The mesh that hpcfsi made for an error of 1 %")
waves.set_axis_off()
cells.set_axis_off()

path = Path(__file__).with_suffix(".png")
figure.savefig(path)
Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=200).save(path, optimize=True)
