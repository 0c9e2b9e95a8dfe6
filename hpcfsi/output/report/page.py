"""The page around the sections."""

from hashlib import sha256
from html import escape
from pathlib import Path

from hpcfsi.output.report.contents import Contents
from hpcfsi.output.report.images import encoded
from hpcfsi.output.report.sections import SECTIONS

# The browser is to fetch nothing, and to run no script but our own.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
TEMPLATE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title} · hpcfsi</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{sections}
<footer>{footer}</footer>
{script}</body>
</html>
"""


def page(title: str, contents: Contents) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in contents.summary["versions"].items())
    script = Path(__file__).with_name("viewer.js").read_text("utf-8") if contents.surfaces else ""
    return TEMPLATE.format(
        script=f"<script>{script}</script>" if script else "",
        policy=POLICY + (f"; script-src 'sha256-{encoded(sha256(script.encode()).digest())}'" if script else ""),
        title=escape(title),
        style=Path(__file__).with_name("style.css").read_text("utf-8"),
        sections="\n".join(filter(None, (section(contents) for section in SECTIONS))),
        footer=escape(f"The run as of {contents.summary['updated']}. SI units, Hz and degrees. {versions}."),
    )
