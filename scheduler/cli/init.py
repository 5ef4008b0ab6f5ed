"""The `init` command, which starts a project from a shipped example."""

from pathlib import Path

from scheduler.service.init import start_project


def init_command(folder: Path, example: str) -> None:
    """Copy the example into the folder, and print what to do next."""
    for path in start_project(folder, example):
        print(f"Wrote {path}")
    if example == "portici":
        config_argument = "" if folder == Path() else f" {folder / 'config.toml'}"
        print(f"Next: portici run{config_argument} --sim")
    else:
        print("The first lines of config.toml say how to run this example.")
