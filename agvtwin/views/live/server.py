"""The read-only web server: the page, its state, /healthz and /metrics."""

import json
import socket
import threading
import time
from collections.abc import Collection, Iterator

import uvicorn
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from agvtwin.views.assets import asset
from agvtwin.views.live.hosts import Hosts
from agvtwin.views.live.metrics import LineMetrics
from agvtwin.views.live.snapshot import Snapshot
from agvtwin.views.live.view import LiveView
from scenarios.model.scenario import Scenario

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_LAST_LOOK = 0.6  # seconds for an open page to fetch the final state


def _fixed(path: str, content: str, media_type: str) -> Route:
    async def endpoint(_: Request) -> Response:
        return Response(content, media_type=media_type)

    return Route(path, endpoint)


def _application(view: LiveView, watched: threading.Event) -> Starlette:
    registry = CollectorRegistry()
    registry.register(LineMetrics(view))
    scenario = view.scenario
    line = {
        "name": scenario.name,
        "unit": scenario.time_unit,
        "seconds_per_unit": scenario.seconds_per_unit,
        "floor": view.floor.drawing(),
    }

    async def state(_: Request) -> Response:
        watched.set()
        return JSONResponse(view.state() | {"server": server_id})

    async def health(_: Request) -> Response:
        trouble = view.trouble()
        return PlainTextResponse(f"{trouble or 'ok'}\n", 503 if trouble else 200)

    async def metrics(_: Request) -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    server_id = time.time()  # lets a page that was left open notice another run
    return Starlette(
        routes=[
            _fixed("/", asset("live.html"), "text/html"),
            _fixed("/live.css", asset("page.css", "floor.css", "live.css"), "text/css"),
            _fixed("/live.js", asset("text.js", "floor.js", "progress.js", "live.js"), "text/javascript"),
            _fixed("/line.json", json.dumps(line), "application/json"),
            Route("/state.json", state),
            Route("/healthz", health),
            Route("/metrics", metrics),
        ]
    )


def _guarded(application: ASGIApp, hosts: Hosts) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if hosts.allow(Headers(scope=scope).get("host", ""), scope["path"]):
            await application(scope, receive, send)
        else:
            await PlainTextResponse("this page does not answer to that name: see --web-name\n", 400)(
                scope, receive, send
            )

    return guarded


def serve(listener: socket.socket, host: str, names: Collection[str], lines: Iterator[bytes]) -> None:
    """Serve until `lines` end: first the scenario, then the snapshots."""
    whole = (line for line in lines if line.endswith(b"\n"))  # a dispatcher may be killed in mid-line
    if not (first := next(whole, None)):
        return
    view, watched = LiveView(Scenario.model_validate_json(first)), threading.Event()
    config = uvicorn.Config(
        _guarded(_application(view, watched), Hosts(listener.getsockname()[0], host, names)),
        headers=list(_HEADERS.items()),
        lifespan="off",
        ws="none",
        log_level="error",
        access_log=False,
        server_header=False,
    )
    threading.Thread(target=uvicorn.Server(config).run, args=([listener],), daemon=True).start()
    for line in whole:
        view.take(Snapshot.model_validate_json(line))
    if watched.is_set():
        time.sleep(_LAST_LOOK)
