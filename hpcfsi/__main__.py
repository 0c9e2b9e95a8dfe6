"""`python -m hpcfsi` is the hpcfsi command."""

from hpcfsi.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
