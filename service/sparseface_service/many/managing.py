"""The routes that manage the galleries and their keys. They take only the server's own keys."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sparseface import Galleries, ListedGallery, NewKey
from sparseface_service.api import openapi
from sparseface_service.api.routes import After, Limit, healthz, readiness
from sparseface_service.api.schemas import GalleryPage, Health, KeyList, KeyRequest, NewGallery
from sparseface_service.bodies import uploads
from sparseface_service.gate.needs import LIVENESS, MONITORING, READ, READINESS, WRITE, Routes
from sparseface_service.hosting.engine import check_network
from sparseface_service.many.host import ManyGalleries

Name = Annotated[str, Path(description="1 to 63 characters of a-z, 0-9, - and _")]

routes = Routes()

_MAX_BODY_BYTES = 4096


def _host(request: Request) -> ManyGalleries:
    host: ManyGalleries = request.app.state.host
    return host


@routes.add("GET", "/v1/galleries", READ, "galleries")
async def list_galleries(
    request: Request,
    limit: Limit = 1000,
    after: After = None,
    containing: Annotated[str | None, Query(description="Text that the names must have")] = None,
) -> GalleryPage:
    """List the galleries in the order of their names."""
    manage = _host(request).manage
    found = await manage(Galleries.listed, after=after, limit=limit + 1, containing=containing)
    total = await manage(Galleries.count, containing=containing)
    return GalleryPage(found[:limit], found[limit - 1].name if len(found) > limit else None, total)


@routes.add("PUT", "/v1/galleries/{name}", WRITE, "galleries", openapi.NEW_GALLERY, status_code=201)
async def create_gallery(request: Request, name: Name) -> ListedGallery:
    """Make an empty gallery. Its routes are under `/galleries/{name}/`."""
    wanted = await uploads.read_json(
        request, NewGallery, '{"features": "photo", "false_accept": 0.01}', b"{}", _MAX_BODY_BYTES
    )
    check_network(wanted.network, "galleries create")
    return await _host(request).manage(Galleries.create, name, **dict(wanted))


@routes.add("DELETE", "/v1/galleries/{name}", WRITE, "galleries", status_code=204)
async def delete_gallery(request: Request, name: Name) -> None:
    """Erase a gallery, with its faces and its keys."""
    await _host(request).manage(Galleries.delete, name)
    _host(request).loaded.drop(name)


@routes.add(
    "POST", "/v1/galleries/{name}/keys", WRITE, "keys", openapi.KEY_REQUEST, status_code=201
)
async def add_key(request: Request, response: Response, name: Name) -> NewKey:
    """Give a gallery a key. It is shown this once, and only its hash is stored."""
    wanted = await uploads.read_json(request, KeyRequest, '{"write": true}', b"{}", _MAX_BODY_BYTES)
    _host(request).check_new_key(wanted.key)
    response.headers["Cache-Control"] = "no-store"
    return await _host(request).manage(Galleries.add_key, name, **dict(wanted))


@routes.add("GET", "/v1/galleries/{name}/keys", WRITE, "keys")
async def list_keys(request: Request, name: Name) -> KeyList:
    """List a gallery's keys, without their secrets."""
    return KeyList(await _host(request).manage(Galleries.keys, name))


@routes.add("DELETE", "/v1/galleries/{name}/keys/{id}", WRITE, "keys", status_code=204)
async def revoke_key(request: Request, name: Name, id: str) -> None:
    """Revoke a key. It fails from the next request on, on every replica."""
    await _host(request).manage(Galleries.revoke_key, name, id)


routes.add("GET", "/healthz", LIVENESS, "server")(healthz)


@routes.add("GET", "/readyz", READINESS, "server")
async def readyz(request: Request) -> Health:
    """Check that the folder is there, or that PostgreSQL answers. No gallery is loaded for it."""
    return await readiness(_host(request).ready())


@routes.add("GET", "/metrics", MONITORING, "server", **openapi.METRICS)
async def metrics(request: Request) -> Response:
    """Get the metrics of the whole server. Each gallery has its own, under its path."""
    content = generate_latest(request.app.state.traffic.registry)
    return Response(content, media_type=CONTENT_TYPE_LATEST)
