"""Metrics, and one line of log for each request. Neither ever holds a name or a face."""

import json
import logging
import time
from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = logging.getLogger("sparseface.requests")

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_METHODS = {"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS"}


class Metrics:
    """The Prometheus metrics of one app, in a registry of its own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "sparseface_requests",
            "Requests answered",
            ["method", "route", "status"],
            registry=registry,
        )
        self.latency = Histogram(
            "sparseface_request_seconds",
            "Time to answer",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.stages = Histogram(
            "sparseface_stage_seconds",
            "Time in each stage of a search",
            ["stage"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.batches = Histogram(
            "sparseface_batch_images",
            "Images that shared one solve",
            buckets=[2**i for i in range(14)],
            registry=registry,
        )
        self.outcomes = Counter(
            "sparseface_identifications",
            "Faces named or unknown, and images that failed",
            ["outcome"],
            registry=registry,
        )
        self.faces = Gauge("sparseface_gallery_faces", "Faces enrolled", registry=registry)
        self.subjects = Gauge("sparseface_gallery_subjects", "Subjects enrolled", registry=registry)
        self.available = Gauge(
            "sparseface_gallery_available", "1 if the gallery could be read", registry=registry
        )
        for outcome in "named", "unknown", "failed":
            self.outcomes.labels(outcome)

    def stopwatch(self, stage: str) -> AbstractContextManager[object]:
        """Return a context manager that times one stage of a search."""
        return self.stages.labels(stage).time()


class Observer:
    """Counts, times and logs each request. It logs the route, not the URL, which may hold a name."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status = time.perf_counter(), 500

        async def watching_send(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, watching_send)
        finally:
            seconds = time.perf_counter() - start
            route = getattr(scope.get("route"), "path", "other")
            method = scope["method"] if scope["method"] in _METHODS else "other"
            self._metrics.requests.labels(method, route, status).inc()
            self._metrics.latency.labels(route).observe(seconds)
            line = {
                "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
                "method": method,
                "route": route,
                "status": status,
                "ms": round(1000 * seconds, 2),
                "images": scope.get("images", 0),
                "client": (scope.get("client") or [None])[0],
            }
            log.info(json.dumps(line))
