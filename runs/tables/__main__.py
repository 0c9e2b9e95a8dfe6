import argparse
from importlib import import_module

from hpcfsi.models import MODELS

parser = argparse.ArgumentParser("python -m runs.tables", description="Rebuilds the papers' tables.")
parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}; by default all")
chosen = parser.parse_args().models or list(MODELS)
if unknown := set(chosen) - set(MODELS):
    parser.error(f"there is no model {unknown.pop()}; choose from {', '.join(MODELS)}")
for name in chosen:
    import_module(f"runs.tables.{name}").main()
