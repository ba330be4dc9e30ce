"""Metrics, and one line of log for each request. Neither ever holds a subject's name or a face."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = logging.getLogger("sparseface.requests")

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_ABANDONED = 499  # nginx's status for a request whose client has closed the connection
_METHODS = {"GET", "HEAD", "POST", "PATCH", "PUT", "DELETE", "OPTIONS"}


class Traffic:
    """The Prometheus metrics of requests, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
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

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one request."""
        self.requests.labels(method, route, status).inc()
        self.latency.labels(route).observe(seconds)


class Metrics(Traffic):
    """The metrics of one gallery."""

    def __init__(self) -> None:
        super().__init__()
        registry = self.registry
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


class WatchMetrics(Collector):
    """The states of a watch's cameras, and how much of its work waits. They are read when asked for."""

    def __init__(self, watch: Any) -> None:
        self._watch = watch

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics, if anything is watched."""
        if not (galleries := self._watch.galleries):
            return
        labels = ["camera"] if galleries == [None] else ["camera", "gallery"]
        online = GaugeMetricFamily(
            "sparseface_camera_online", "1 if it sends frames", labels=labels
        )
        for gallery in galleries:
            for camera in self._watch.cameras(gallery):
                online.add_metric([camera.name, gallery][: len(labels)], camera.online)
        events, changes = self._watch.backlog()
        waiting = GaugeMetricFamily(
            "sparseface_events_waiting", "Events that have yet to arrive", labels=["destination"]
        )
        for destination, count in events.items():
            waiting.add_metric([destination], count)
        yield from (online, waiting)
        yield GaugeMetricFamily("sparseface_visit_changes_waiting", "Yet to be stored", changes)


class Observer:
    """Counts, times and logs each request. It logs the route, not the URL, which may hold a name."""

    def __init__(self, app: ASGIApp, traffic: Traffic) -> None:
        self._app, self._traffic = app, traffic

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
            status = _ABANDONED if scope.get("is_abandoned") else status
            route = getattr(scope.get("route"), "path", "other")
            method = scope["method"] if scope["method"] in _METHODS else "other"
            own = scope["call"].engine.metrics if "call" in scope else self._traffic
            for traffic in {own, self._traffic}:
                traffic.count(method, route, status, seconds)
            line = {
                "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
                "method": method,
                "route": route,
                "status": status,
                "ms": round(1000 * seconds, 2),
                "images": scope.get("images", 0),
                "client": (scope.get("client") or [None])[0],
            }
            if status == _ABANDONED:
                line["abandoned"] = True
            if own is not self._traffic:
                line["gallery"] = scope["gallery"]
            log.info(json.dumps(line))
