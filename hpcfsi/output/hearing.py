"""Keeps the warnings of a run for its summary and its report: in a batch job nobody reads them as they come."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

MOST_WARNINGS = 50

log = logging.getLogger("hpcfsi")


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.heard: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.heard) < MOST_WARNINGS and record.getMessage() not in self.heard:
            self.heard.append(record.getMessage())


@contextmanager
def hearing() -> Iterator[None]:
    log.addHandler(listener := _Listener())
    try:
        yield
    finally:
        log.removeHandler(listener)


def warnings_heard() -> list[str]:
    """Those of this rank, since `hearing` began."""
    return [text for handler in log.handlers if isinstance(handler, _Listener) for text in handler.heard]
