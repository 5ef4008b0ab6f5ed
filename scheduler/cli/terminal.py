"""Prints messages and tables. Users' text is never interpreted as markup, and a closed output never stops a run."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from scheduler.report.tables import TextTable

_WIDTH_WITHOUT_TERMINAL = 160
_MAX_WARNINGS_SHOWN = 12


class _BrokenPipeTolerantConsole(Console):
    def on_broken_pipe(self) -> None:
        """Discard all further output. Rich's own method would exit the program."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def terminal() -> Console:
    """Return a Rich console that writes text to standard output literally."""
    width = None if sys.stdout.isatty() else _WIDTH_WITHOUT_TERMINAL
    return _BrokenPipeTolerantConsole(markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "") -> None:
    """Print text without inserting line breaks."""
    terminal().print(text, soft_wrap=True)


def show_alert(lines: Sequence[str]) -> None:
    """Print lines in bold red."""
    terminal().print("\n".join(lines), style="bold red", soft_wrap=True)


def show_figures(figures: TextTable) -> None:
    """Print a table of numbers under its title, with the totals in bold."""
    table = _empty_table(figures.header, left_aligned_columns=1)
    for row in figures.rows:
        table.add_row(*row)
    if figures.sums:
        table.add_section()
    for row in figures.sums:
        table.add_row(*row, style="bold")
    say()
    terminal().print(figures.title, style="bold")
    terminal().print(table)


def show_list(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table of left-aligned text, with no title."""
    table = _empty_table(header, left_aligned_columns=len(header))
    for row in rows:
        table.add_row(*row)
    terminal().print(table)


def show_warnings(warnings: Sequence[str], *, full_list_file: str) -> None:
    """Print the first warnings. If there are more, name the file that lists all of them."""
    if not warnings:
        return
    lines = ["", *warnings[:_MAX_WARNINGS_SHOWN]]
    if len(warnings) > _MAX_WARNINGS_SHOWN:
        lines.append(f"{full_list_file} lists {len(warnings) - _MAX_WARNINGS_SHOWN} more.")
    show_alert(lines)


def show_report(folder: Path) -> None:
    """Print the path of the folder's HTML report."""
    say(f"\nReport: {folder / 'report.html'}")


def _empty_table(header: Sequence[str], *, left_aligned_columns: int) -> Table:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < left_aligned_columns else "right", overflow="fold")
    return table
