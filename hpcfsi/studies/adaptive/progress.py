"""The table that a run logs as it goes. Plain lines, so that it reads the same in a terminal and in a file."""

import logging
from typing import Any

log = logging.getLogger("hpcfsi")

FORMATS = {
    "step": "4d",
    "order": "5d",
    "cells": "11,d",
    "unknowns": "12,d",
    "estimate": "10.3e",
    "decibels": "9.2g",
    "error": "10.3e",
    "effectivity": "11.3f",
    "iterations": "10d",
    "seconds": "8.2f",
}


class Progress:
    """Logs rows of the history under one heading, and each of a model's notes once."""

    def __init__(self) -> None:
        self._told: set[str] = set()
        self._heading: list[str] = []

    def tell(self, notes: list[str]) -> None:
        for note in dict.fromkeys(notes):
            if note not in self._told:
                self._told.add(note)
                log.info("Note: %s", note)

    def show(self, row: dict[str, Any]) -> None:
        cells = {name: format(row[name], form) for name, form in FORMATS.items() if row.get(name) is not None}
        if "decibels" not in cells:  # under the energy rule the order stays
            cells.pop("order", None)
        if list(cells) != self._heading:
            self._heading = list(cells)
            log.info("  ".join(name.rjust(len(text)) for name, text in cells.items()))
        log.info("  ".join(cells.values()))
