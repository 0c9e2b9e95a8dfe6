"""The page around the sections."""

from html import escape
from pathlib import Path

from hpcfsi.output.report.sections import SECTIONS, Contents

TEMPLATE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title} · hpcfsi</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{sections}
<footer>{footer}</footer>
</body>
</html>
"""


def page(title: str, contents: Contents) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in contents.summary["versions"].items())
    return TEMPLATE.format(
        title=escape(title),
        style=Path(__file__).with_name("style.css").read_text("utf-8"),
        sections="\n".join(filter(None, (section(contents) for section in SECTIONS))),
        footer=escape(f"The run as of {contents.summary['updated']}. SI units, Hz and degrees. {versions}."),
    )
