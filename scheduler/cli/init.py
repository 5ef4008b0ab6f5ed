from pathlib import Path

from scheduler.service.examples import start_project


def init_command(folder: Path, example: str) -> None:
    for path in start_project(folder, example):
        print(f"Wrote {path}")
    config = "" if folder == Path() else f" {folder / 'config.toml'}"
    print(f"Next: portici run{config} --sim" if example == "portici" else "Its first lines say how to run it.")
