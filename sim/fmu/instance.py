"""One running FMU. Its code can crash the process, so Portici creates it only in a child process."""

import ctypes
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.fmu.description import FmuError, FmuVariable

MAX_STATE_BYTES = 1_000_000  # each checkpoint holds the state
_MESSAGES_KEPT = 3
_MAX_MESSAGE_CHARACTERS = 400
_WARNING_STATUS = 1
_MAX_ROUTINE_MESSAGES = 1000  # an FMU that logs every call would be slow, so it is then told to log only errors
_ERROR_CATEGORIES = ("logStatusDiscard", "logStatusError", "logStatusFatal")


@dataclass(frozen=True)
class FmuStart:
    """Everything that is needed to initialise an FMU."""

    path: Path
    folder: Path
    """An empty folder, into which the FMU is unpacked."""
    time_s: float
    parameters: Mapping[FmuVariable, float]
    inputs: Mapping[FmuVariable, float]
    outputs: Sequence[FmuVariable]


class FmuInstance:
    """An initialised FMI 2 or FMI 3 co-simulation FMU. Every method raises FmuError if the FMU reports a failure."""

    def __init__(self, start: FmuStart) -> None:
        import fmpy

        self._inputs = {variable.name: variable for variable in start.inputs}
        self._outputs = _by_type(start.outputs)
        self._routine_messages = 0
        self._messages: deque[str] = deque(maxlen=_MESSAGES_KEPT)
        with self._reporting("it cannot be loaded"):
            folder = fmpy.extract(str(start.path), unzipdir=str(start.folder.resolve()))
            model = fmpy.read_model_description(folder, validate=False)
            self._is_version_2 = model.fmiVersion.startswith("2.")
            self._saves_state = model.coSimulation.canGetAndSetFMUstate and model.coSimulation.canSerializeFMUstate
            # Some FMUs give the cause of an error only while all their logging is on.
            self._fmu = fmpy.instantiate_fmu(folder, model, "CoSimulation", debug_logging=True, logger=self._log)
            self._error_categories = [each.name for each in model.logCategories if each.name in _ERROR_CATEGORIES]
        with self._reporting("it cannot be initialised"):
            self._set(start.parameters)
            if self._is_version_2:
                self._fmu.setupExperiment(startTime=start.time_s)
                self._fmu.enterInitializationMode()
            else:
                self._fmu.enterInitializationMode(startTime=start.time_s)
            self._set(start.inputs)
            self._fmu.exitInitializationMode()

    def outputs(self) -> dict[str, float]:
        """Return the present value of each output."""
        values: dict[str, float] = {}
        with self._reporting("its outputs cannot be read"):
            for type_name, variables in self._outputs.items():
                raw = getattr(self._fmu, f"get{self._accessor(type_name)}")([each.reference for each in variables])
                values |= {each.name: float(value) for each, value in zip(variables, raw, strict=True)}
        return values

    def simulate(self, time_s: float, step_s: float, steps: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Make one step for each entry of `steps`, which holds the inputs that change, and return the outputs."""
        with self._reporting("its step failed"):
            if self._routine_messages > _MAX_ROUTINE_MESSAGES:
                self._routine_messages = 0
                self._fmu.setDebugLogging(bool(self._error_categories), self._error_categories)
            for index, changes in enumerate(steps):
                self._set({self._inputs[name]: value for name, value in changes.items()})
                result = self._fmu.doStep(time_s + index * step_s, step_s)
                if not self._is_version_2 and result[1]:
                    raise FmuError("it asks to end the simulation")
        return self.outputs()

    def saved_state(self) -> bytes | None:
        """Return the whole state, or None if the FMU cannot give it."""
        if not self._saves_state:
            return None
        try:
            state = self._state_function("get")()
            content = bytes(self._state_function("serialize")(state))
            self._state_function("free")(state)
        except Exception:  # some FMUs claim this ability, and do not have it
            content = b""
        self._saves_state = 0 < len(content) <= MAX_STATE_BYTES
        return content if self._saves_state else None

    def load_state(self, content: bytes) -> dict[str, float]:
        """Continue from a saved state, and return the outputs."""
        with self._reporting("its saved state cannot be loaded"):
            state = self._state_function("deSerialize" if self._is_version_2 else "deserialize")(content)
            self._state_function("set")(state)
        return self.outputs()

    def _state_function(self, verb: str) -> Any:
        return getattr(self._fmu, f"{verb}FMUstate" if self._is_version_2 else f"{verb}FMUState")

    def _accessor(self, type_name: str) -> str:
        if type_name == "Enumeration":
            return "Integer" if self._is_version_2 else "Int64"
        return type_name

    def _set(self, values: Mapping[FmuVariable, float]) -> None:
        for type_name, variables in _by_type(list(values)).items():
            convert: Any = float if type_name.startswith(("Real", "Float")) else round
            raw = [values[each] >= 0.5 if type_name == "Boolean" else convert(values[each]) for each in variables]
            getattr(self._fmu, f"set{self._accessor(type_name)}")([each.reference for each in variables], raw)

    def _log(self, *arguments: Any) -> None:
        """Keep the FMU's last complaints. In both versions, the arguments end with a status, a category and a text."""
        status, _, text = arguments[-3:]
        self._routine_messages += status < _WARNING_STATUS
        if status >= _WARNING_STATUS and text:
            content = text if isinstance(text, bytes) else ctypes.string_at(text)
            self._messages.append(" ".join(content.decode(errors="replace").split())[-_MAX_MESSAGE_CHARACTERS:])

    @contextmanager
    def _reporting(self, failure: str) -> Iterator[None]:
        self._messages.clear()
        try:
            yield
        except FmuError:
            raise
        except Exception as error:  # FMPy raises plain exceptions
            cause = "; ".join(self._messages) or str(error)
            raise FmuError(f"{failure}: {cause.rstrip('.')}") from None


def _by_type(variables: Sequence[FmuVariable]) -> dict[str, list[FmuVariable]]:
    groups = defaultdict(list)
    for variable in variables:
        groups[variable.type].append(variable)
    return groups
