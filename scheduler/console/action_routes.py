"""The routes for the browser's session and for the operator's actions.

An action is answered only after its control cycle has been written to the rig and to the journal. A route's function
name and docstring appear in the OpenAPI document.
"""

from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.security import HTTPBearer

from scheduler.console.access import AccessPolicy
from scheduler.console.controller import ControllerClient
from scheduler.console.models import Done
from scheduler.console.request_bodies import AlarmId, FaultSwitch, NewOverride, ResetTarget, Speed, Target
from scheduler.control.operator.actions import Action

_MAX_ORIGIN_CHARACTERS = 100
_ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    401: {"description": "The token is missing or wrong."},
    403: {"description": "The Origin header names another site, or the Host header is not an allowed name."},
    409: {"description": "The controller refused the action, and nothing changed."},
    504: {"description": "The controller has not answered yet. It may still carry out the action."},
}


def _token_router() -> APIRouter:
    # AccessMiddleware has already checked the token. HTTPBearer only documents it in the OpenAPI document.
    return APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))], responses=_ERROR_RESPONSES)


def session_routes(policy: AccessPolicy) -> APIRouter:
    """Return the routes that set and remove the cookie with which a browser may read."""
    router = _token_router()
    cookie_name, cookie_value = policy.read_cookie

    @router.post("/session")
    async def session(request: Request, response: Response) -> Done:
        """Check the token, and set a cookie that lets this browser read."""
        is_secure = request.url.scheme == "https"
        response.set_cookie(cookie_name, cookie_value, httponly=True, samesite="strict", secure=is_secure)
        return Done(message="the token is right")

    @router.delete("/session")
    async def end_session(response: Response) -> Done:
        """Remove the cookie that lets this browser read."""
        response.delete_cookie(cookie_name)
        return Done(message="locked")

    return router


def action_routes(controller: ControllerClient) -> APIRouter:
    """Return the routes that send an operator's action to the controller."""
    router = _token_router()

    async def submit(kind: str, request: Request, **fields: Any) -> Done:
        origin = request.client.host if request.client else "unknown"
        action = Action(kind=kind, origin=origin[:_MAX_ORIGIN_CHARACTERS], **fields)
        return Done(message=await controller.send_action(action))

    @router.post("/stop")
    async def stop(request: Request) -> Done:
        """Set every output to its safe value until an operator resumes. The stop remains active after a restart."""
        return await submit("stop", request)

    @router.post("/resume")
    async def resume(request: Request) -> Done:
        """End a stop. This does not reset any interlock."""
        return await submit("resume", request)

    @router.post("/reset")
    async def reset(request: Request, body: ResetTarget) -> Done:
        """Reset a failed unit, or a latched interlock whose trip conditions are false. The equipment may then start."""
        return await submit("reset", request, target=body.target)

    @router.post("/acknowledge")
    async def acknowledge(request: Request, alarm: AlarmId) -> Done:
        """Mark an alarm as seen. The alarm stays in the list until its cause has gone."""
        return await submit("acknowledge", request, value=alarm.id)

    @router.post("/replan")
    async def replan(request: Request) -> Done:
        """Make a new plan from the measured state. The new plan takes over at the start of the next step."""
        return await submit("replan", request)

    @router.post("/override")
    async def override(request: Request, body: NewOverride) -> Done:
        """Set an engine's electric power or an actuator's value for a limited time. It acts now, or is refused."""
        return await submit("override", request, target=body.target, value=body.value, seconds=body.seconds)

    @router.post("/release")
    async def release(request: Request, body: Target) -> Done:
        """End an override before it expires."""
        return await submit("release", request, target=body.target)

    @router.post("/twin/speed")
    async def speed(request: Request, body: Speed) -> Done:
        """Set how many times faster than real time the twin runs. This route needs --sim."""
        return await submit("speed", request, value=body.speed)

    @router.post("/twin/fault")
    async def fault(request: Request, body: FaultSwitch) -> Done:
        """Inject or clear one of the faults that the status lists. This route needs --sim."""
        return await submit("fault", request, target=body.name, value=float(body.on))

    return router
