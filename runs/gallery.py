"""Runs examples, and writes docs/gallery.md with pictures from their reports: python -m runs.gallery [NAME...]

It needs Chromium.
"""

import base64
import io
import json
import sys
import tempfile
from pathlib import Path

from PIL import Image

import hpcfsi
from tests.output.browser import browser

# By example: how the captions of its pictures begin.
SHOWN = {
    "finned_hull": ["Pressure on the surface", "Monostatic target strength"],
    "copper_sphere": ["Pressure on the surface", "Far field, in dB"],
    "seabed": ["Pressure, real part", "Monostatic target strength"],
    "steel_channel": ["Pressure, real part", "The last mesh"],
    "muffler": ["Transmission loss", "Pressure, real part"],
    "piston": ["Impedance of the surfaces", "Radiation efficiency"],
    "cylinder_modes": ["Pressure, real part", "Modes"],
    "window_pane": ["Transmission loss", "Share of the incident power"],
    "plate_with_hole": ["Von Mises", "The last mesh"],
}
HEADING = """<!-- Written by `python -m runs.gallery`. Edit that, not this page. -->
# Gallery

Each picture is from the report of a shipped example. `hpcfsi init NAME && hpcfsi run NAME.toml` runs one, and
`hpcfsi init` lists them all. `python -m runs.gallery` draws this page again, with Chromium.
"""
PAGE = Path(__file__).parents[1] / "docs" / "gallery.md"
PICTURES = PAGE.parent / "images" / "gallery"
# Leaves only the figures with these captions on the page, side by side, and gives their box.
KEEP = """(async captions => {
    const all = [...document.querySelectorAll("figure")], row = document.createElement("div");
    row.style = "display: grid; grid-auto-flow: column; grid-auto-columns: 420px; gap: 8px; width: fit-content";
    for (const caption of captions) {
        row.appendChild(all.find(figure => figure.textContent.startsWith(caption))).className = "";
    }
    document.body.replaceChildren(row);
    await new Promise(done => setTimeout(done, 500));
    const {x, y, width, height} = row.getBoundingClientRect();
    return {x, y, width, height, scale: 1};
})"""


def draw(name: str, folder: Path) -> Image.Image:
    out = folder / "results"
    hpcfsi.run(hpcfsi.init(name, folder)[0], out, overrides={"output.fields": False})
    with browser(folder / "profile") as tab:
        tab.open(hpcfsi.report(out))
        shot = tab.call("Page.captureScreenshot", clip=tab.value(f"{KEEP}({json.dumps(SHOWN[name])})"))
    return (
        Image.open(io.BytesIO(base64.b64decode(shot["data"]))).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    )


def page() -> str:
    descriptions = hpcfsi.examples()
    parts = [f"## {name}\n\n{descriptions[name]}\n\n![{name}](images/gallery/{name}.png)\n" for name in SHOWN]
    return "\n".join([HEADING, *parts])


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    for example in sys.argv[1:] or SHOWN:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as place:
            draw(example, Path(place)).save(PICTURES / f"{example}.png", optimize=True)
    PAGE.write_text(page(), "utf-8")
