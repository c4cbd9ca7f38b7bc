"""The web application: three pages, their assets, and the routes."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from market_sim.classroom.records import RefusedError
from market_sim.classroom.web import student_routes, teacher_routes
from market_sim.classroom.web.guards import Guarded
from market_sim.classroom.web.room import Room
from mechanisms.errors import MarketSimError

STATIC = Path(__file__).parents[1] / "static"
_PAGES = {"student.html": "/", "console.html": "/console", "projector.html": "/projector"}
# Not from `mimetypes`, which on some Windows machines calls a script plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def create_app(room: Room) -> ASGIApp:
    app = FastAPI(openapi_url=None)
    app.state.room = room
    app.include_router(student_routes.router)
    app.include_router(teacher_routes.router)
    for file in STATIC.iterdir():
        if file.suffix in _TYPES:
            app.add_route(_PAGES.get(file.name, f"/static/{file.name}"), _serving(file))
    for kind in MarketSimError, RequestValidationError, HTTPException:
        app.add_exception_handler(kind, _explain)
    return Guarded(app)


def _serving(file: Path) -> Callable[[Request], Awaitable[Response]]:
    content = file.read_bytes()

    async def respond(request: Request) -> Response:
        return Response(content, media_type=_TYPES[file.suffix])

    return respond


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        message, status = f"{first['loc'][-1]!s:.40}: {first['msg']}.", 422
    elif isinstance(error, HTTPException):
        message, status = error.detail, error.status_code
    else:
        message, status = str(error), error.status if isinstance(error, RefusedError) else 503
    return JSONResponse({"error": message.encode(errors="replace").decode()}, status)
