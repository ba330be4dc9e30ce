"""The routes that manage the galleries and their keys. They take only the server's own keys."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sparseface import AccessError, InvalidArgumentError, _internal
from sparseface._internal import ListedGallery, NewKey, key_exists
from sparseface_service import encoded, openapi, routes, uploads
from sparseface_service.many.host import ManyGalleries
from sparseface_service.schemas import GalleryPage, Health, KeyList, KeyRequest, NewGallery

Name = Annotated[str, Path(description="1 to 63 characters of a-z, 0-9, - and _")]

router = APIRouter(generate_unique_id_function=lambda route: route.name)

_MAX_BODY_BYTES = 4096


def _host(request: Request) -> ManyGalleries:
    host: ManyGalleries = request.app.state.host
    return host


async def _body(request: Request, model: type[encoded.Model], example: str) -> encoded.Model:
    body = await uploads.read_body(request, _MAX_BODY_BYTES)
    return encoded.parse(body if body.strip() else b"{}", model, example)


@router.get("/v1/galleries", tags=["galleries"])
async def list_galleries(
    request: Request, limit: routes.Limit = 1000, after: routes.After = None
) -> GalleryPage:
    """List the galleries in the order of their names."""
    found = await _host(request).manage(lambda galleries: galleries.listed(after, limit + 1))
    return GalleryPage(found[:limit], found[limit - 1].name if len(found) > limit else None)


@router.put(
    "/v1/galleries/{name}", status_code=201, openapi_extra=openapi.NEW_GALLERY, tags=["galleries"]
)
async def create_gallery(request: Request, name: Name) -> ListedGallery:
    """Make an empty gallery. Its routes are under `/galleries/{name}/`."""
    wanted = await _body(request, NewGallery, '{"features": "photo", "false_accept": 0.01}')
    if wanted.network and _internal.is_network_file(wanted.network):
        raise InvalidArgumentError(
            "the server opens no path for a caller; for a network of your own, run `sparseface "
            "galleries create` on its folder"
        )
    return await _host(request).manage(lambda galleries: galleries.create(name, **dict(wanted)))


@router.delete("/v1/galleries/{name}", status_code=204, tags=["galleries"])
async def delete_gallery(request: Request, name: Name) -> None:
    """Erase a gallery, with its faces and its keys."""
    await _host(request).manage(lambda galleries: galleries.delete(name))
    _host(request).loaded.drop(name)


@router.post(
    "/v1/galleries/{name}/keys", status_code=201, openapi_extra=openapi.KEY_REQUEST, tags=["keys"]
)
async def add_key(request: Request, response: Response, name: Name) -> NewKey:
    """Give a gallery a key. It is shown this once, and only its hash is stored."""
    wanted = await _body(request, KeyRequest, '{"write": true}')
    if wanted.key is not None and request.app.state.settings.is_own_key(wanted.key):
        raise key_exists()
    response.headers["Cache-Control"] = "no-store"
    return await _host(request).manage(lambda galleries: galleries.add_key(name, **dict(wanted)))


@router.get("/v1/galleries/{name}/keys", tags=["keys"])
async def list_keys(request: Request, name: Name) -> KeyList:
    """List a gallery's keys, without their secrets."""
    if not request.scope["may_write"]:
        raise AccessError("this key may search but not manage keys", "forbidden")
    return KeyList(await _host(request).manage(lambda galleries: galleries.keys(name)))


@router.delete("/v1/galleries/{name}/keys/{id}", status_code=204, tags=["keys"])
async def revoke_key(request: Request, name: Name, id: str) -> None:
    """Revoke a key. It fails from the next request on, on every replica."""
    await _host(request).manage(lambda galleries: galleries.revoke_key(name, id))


router.add_api_route("/healthz", routes.healthz, tags=["server"])


@router.get("/readyz", tags=["server"])
async def readyz(request: Request) -> Health:
    """Check that the folder is there, or that PostgreSQL answers. No gallery is loaded for it."""
    return await routes.readiness(_host(request).ready())


@router.get("/metrics", tags=["server"], **openapi.METRICS)
async def metrics(request: Request) -> Response:
    """Get the metrics of the whole server. Each gallery has its own, under its path."""
    content = generate_latest(request.app.state.traffic.registry)
    return Response(content, media_type=CONTENT_TYPE_LATEST)
