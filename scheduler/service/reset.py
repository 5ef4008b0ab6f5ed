"""Resets a latched interlock or a failed unit, whether a controller is running or not."""

from scheduler.control.operator.resets import reset_key
from scheduler.errors import BadInputError, BusyError
from scheduler.plant.loader import PlantFile
from scheduler.service.run.hardware import claim_devices
from scheduler.service.safety.files import SafetyFiles
from scheduler.service.safety.keeper import SafetyKeeper
from scheduler.service.safety.record import without
from scheduler.service.safety.reset_requests import request_reset

# A service that systemd restarts holds the devices for a moment, and takes no request in that time.
_ATTEMPTS = 4


def reset_equipment(plant_file: PlantFile, name: str) -> str:
    """Reset an interlock or a unit, and return the message for the user. Raise BadInputError if it is refused."""
    plant_file.require_rig()
    key = reset_key(plant_file.plant, name)
    files = SafetyFiles(plant_file)
    advice = "run this command as the user of the service, and with the same PORTICI_STATE_DIR"
    try:
        for _ in range(_ATTEMPTS):
            try:
                with claim_devices(plant_file):
                    return _reset_stored_state(plant_file, key, advice=advice)
            except BusyError:
                answer = request_reset(files.request_stem, key) if files.request_stem else None
            if answer:
                is_done, message = answer
                if not is_done:
                    raise BadInputError(message)
                return message
    except OSError as error:
        raise BadInputError(f"{files.folder}: cannot write there: {error.strerror}; {advice}") from None
    raise BadInputError(f"a controller drives this rig, but it does not read requests in {files.folder}; {advice}")


def _reset_stored_state(plant_file: PlantFile, key: str, *, advice: str) -> str:
    keeper = SafetyKeeper(plant_file, journal_facts={})
    state, done = without(keeper.state, [key])
    if not done:
        raise BadInputError(f"{key} is not latched or failed in {keeper.files.folder}; if you expected that, {advice}")
    keeper.save(state)
    keeper.write_now()
    return f"reset: {key} no longer keeps the rig from following the plan, once the controller starts"
