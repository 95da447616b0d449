"""`/metrics`, `/healthz` and `/readyz`."""

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from streamer.service.monitoring.metrics import WorkerCollector
from streamer.service.monitoring.monitor import Monitor
from streamer.service.monitoring.problems import is_healthy, is_ready

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def monitoring_routes(monitor: Monitor) -> list[Route]:
    """The handlers are coroutines so that they run on the loop's own thread, and never see a step half done."""
    registry = CollectorRegistry()
    registry.register(WorkerCollector(monitor))
    ProcessCollector(registry=registry)

    async def metrics(_: Request) -> Response:
        return Response(generate_latest(registry), media_type=_METRICS_TYPE)

    async def probe(request: Request) -> Response:
        problems = monitor.problems()
        passes = (is_healthy if request.url.path == "/healthz" else is_ready)(problems)
        body = {"ok": passes, "problems": [each.model_dump() for each in problems]}
        return JSONResponse(body, 200 if passes else 503)

    return [Route("/metrics", metrics), Route("/healthz", probe), Route("/readyz", probe)]
