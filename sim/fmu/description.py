"""Reads what an FMU says about itself. None of its code runs for that."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

LIMIT_MB = 2000
"""The limit for an FMU's files once they are unpacked."""
DESCRIPTION_LIMIT_MB = 200
_DESCRIPTION_NAME = "modelDescription.xml"
_NUMBER_TYPES = ("Real", "Float", "Int", "UInt", "Enumeration", "Boolean")


class FmuError(Exception):
    """The FMU cannot be used, or has failed."""


@dataclass(frozen=True)
class FmuVariable:
    """One variable of the FMU."""

    name: str
    reference: int
    type: str
    """The type's name in the FMI standard, such as "Real" or "Float64"."""
    causality: str
    unit: str
    is_array: bool

    @property
    def is_number(self) -> bool:
        """Whether it holds one number, or one truth value."""
        return self.type.startswith(_NUMBER_TYPES) and not self.is_array


@dataclass(frozen=True)
class FmuDescription:
    """The variables of an FMU that can be run on this computer."""

    variables: dict[str, FmuVariable]

    def names(self, *causalities: str) -> list[str]:
        """Return the names of the variables that have one of these causalities."""
        return [name for name, variable in self.variables.items() if variable.causality in causalities]


def read_description(path: Path) -> FmuDescription:
    """Return the description, or raise FmuError unless this is an FMI 2 or 3 co-simulation FMU for this computer."""
    import fmpy

    _check_archive(path)
    try:
        model = fmpy.read_model_description(str(path), validate=False)
        platforms = fmpy.supported_platforms(str(path))
    except Exception as error:  # FMPy raises plain exceptions, and those of its XML parser
        raise FmuError(f"its {_DESCRIPTION_NAME} cannot be read: {error}") from None
    if not model.fmiVersion.startswith(("2.", "3.")):
        raise FmuError(f"it has FMI version {model.fmiVersion}; export it with FMI 2 or FMI 3")
    if model.coSimulation is None:
        raise FmuError("it has no solver of its own; export it for co-simulation, and not for model exchange")
    if fmpy.platform not in platforms:
        raise FmuError(f"it has no binary for {fmpy.platform}, but only: {', '.join(platforms) or 'none'}")
    variables = {
        each.name: FmuVariable(
            name=each.name,
            reference=each.valueReference,
            type=each.type or "",
            causality=each.causality or "local",
            unit=each.unit or getattr(each.declaredType, "unit", None) or "",
            is_array=bool(each.dimensions),
        )
        for each in model.modelVariables
    }
    return FmuDescription(variables)


def _check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
    except FileNotFoundError:
        raise FmuError("there is no such file") from None
    except OSError as error:
        raise FmuError(f"it cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise FmuError("this is not an FMU, which is a zip archive") from None
    if _DESCRIPTION_NAME not in sizes:
        raise FmuError(f"this is not an FMU, because it has no {_DESCRIPTION_NAME}")
    if sum(sizes.values()) > LIMIT_MB * 1e6 or sizes[_DESCRIPTION_NAME] > DESCRIPTION_LIMIT_MB * 1e6:
        raise FmuError(f"the limits are {LIMIT_MB} MB unpacked, and {DESCRIPTION_LIMIT_MB} MB for its description")
