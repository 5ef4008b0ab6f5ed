"""The `init` command, which starts a project from a shipped example."""

from pathlib import Path

from scheduler.errors import BadInputError, suggest

_PACKAGE = Path(__file__).parents[1]
# A wheel holds a copy of the files that a checkout has at its top.
_SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent


def examples() -> dict[str, list[Path]]:
    """Return the files of each shipped example, by its name."""
    folders = sorted(path.parent for path in (_SHIPPED / "examples").glob("*/config.toml"))
    others = {folder.name: sorted(path for path in folder.iterdir() if path.is_file()) for folder in folders}
    tank_tests = sorted((_SHIPPED / "examples" / "tank-tests").glob("*.toml"))
    return {"portici": [_SHIPPED / "config.toml"], "tank-tests": [_SHIPPED / "config.toml", *tank_tests], **others}


def start_project(folder: Path, example: str) -> list[Path]:
    """Copy an example into a folder without overwriting anything, and return the new files."""
    known = examples()
    if example not in known:
        raise BadInputError(f'there is no example "{example}"; {suggest(example, known)}')
    copies = {folder / source.name: source for source in known[example]}
    if taken := [str(target) for target in copies if target.exists() or target.is_symlink()]:
        raise BadInputError(f"{', '.join(taken)} exists already, so nothing was written; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in copies.items():
            with target.open("xb") as file:
                file.write(source.read_bytes())
    except OSError as error:
        raise BadInputError(f"{folder}: cannot write there: {error.strerror}") from None
    return list(copies)
