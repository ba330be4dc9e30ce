"""Each route declares the key that it needs, and whatever declares nothing is closed."""

import asyncio

import pytest
from fastapi import WebSocket

from sparseface_service import Settings, compreface, create_app, many, page
from sparseface_service.api import openapi, routes, sightings, watching
from tests.processes import mounted

ALL = [
    routes.routes,
    sightings.routes,
    watching.routes,
    openapi.routes,
    many.routes,
    page.of_gallery,
    page.of_galleries,
]


@pytest.fixture
def app(built):
    return create_app(built, Settings(api_key="owner", read_key="reader"))


@pytest.mark.parametrize("declared", [*ALL, *compreface.PROTOCOL.routes])
def test_every_route_declares_its_need(declared):
    assert declared.router.routes
    for route in declared.router.routes:
        assert all(declared.need_of(method, route.path) for method in route.methods), route.path


def test_a_route_that_declares_nothing_is_the_owners_alone(app):
    app.api_route("/added", methods=["GET", "POST"])(lambda: "secret")
    with mounted(app) as http:
        statuses = [
            [http.request(method, "/added", headers=key).status_code for method in ("GET", "POST")]
            for key in ({}, {"x-api-key": "reader"}, {"x-api-key": "owner"})
        ]
    assert statuses == [[401, 401], [404, 403], [200, 200]]


@pytest.mark.parametrize(
    ("key", "reply"), [(b"", "close"), (b"reader", "close"), (b"owner", "accept")]
)
def test_so_is_a_websocket(app, key, reply):
    @app.websocket("/v1/gallery")
    async def talk(socket: WebSocket):
        await socket.accept()

    async def receive():
        return {"type": "websocket.connect"}

    async def send(message):
        sent.append(message["type"])

    scope = {"type": "websocket", "path": "/v1/gallery", "query_string": b""}
    sent, headers = [], [(b"host", b"localhost"), (b"x-api-key", key)]
    asyncio.run(app(scope | {"headers": headers}, receive, send))
    assert sent == [f"websocket.{reply}"]
