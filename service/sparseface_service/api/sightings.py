"""The routes of sightings, strangers and photos. None of them takes a path: `scan` is no route."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from sparseface import Gallery, Photo, Review, Sighting
from sparseface_service.api import openapi
from sparseface_service.api.routes import After, Limit, picture
from sparseface_service.api.schemas import (
    Forgetting,
    Forgotten,
    Matches,
    NewSighting,
    PhotoPage,
    ReviewRequest,
    SightingPage,
    StrangerPage,
)
from sparseface_service.bodies import uploads
from sparseface_service.gate.needs import READ, WRITE, Routes
from sparseface_service.hosting.calls import call_of

routes = Routes()

Time = Annotated[str | None, Query(description="ISO 8601. A year, a month or a day counts whole.")]
Size = Annotated[int, Query(ge=1, description="The most pixels of the longer side")]

_PAGE, _SCREEN = 100, 1600
_MOST_BYTES = 2**23  # of a body that lists ids, which is enough for 200,000


@routes.add("GET", "/v1/sightings", READ, "sightings")
async def list_sightings(
    request: Request,
    subject: str | None = None,
    state: Literal["confirmed", "suggested", "unknown", "ignored"] | None = None,
    stranger: str | None = None,
    source: str | None = None,
    since: Time = None,
    until: Time = None,
    least_sure_first: Annotated[bool, Query(description="Only suggestions, in that order")] = False,
    limit: Limit = 1000,
    after: After = None,
) -> SightingPage:
    """List the sightings that fit all that is given, newest first."""
    page = await call_of(request).read(
        Gallery.sightings,
        subject,
        state=state,
        stranger=stranger,
        source=source,
        since=since,
        until=until,
        least_sure_first=least_sure_first,
        after=after,
        limit=limit,
    )
    return SightingPage(page, page.next)


@routes.add("POST", "/v1/sightings", WRITE, "sightings", openapi.NEW_SIGHTING, status_code=201)
async def add_sighting(request: Request) -> Sighting:
    """Remember a face that the detector missed in a scanned photo."""
    example = '{"photo": "photo-1", "box": {"x": 40, "y": 22, "width": 110, "height": 139}}'
    new = await uploads.read_json(request, NewSighting, example)
    return await call_of(request).write(Gallery.add_sighting, new.photo, new.box)


@routes.add("POST", "/v1/sightings/look-up", READ, "sightings", openapi.IMAGES)
async def look_up(request: Request, limit: Limit = 1000) -> Matches:
    """List the sightings of the face in one image, named or not, the most alike first."""
    images = await uploads.read_images(request)
    return Matches(await call_of(request).search(images, Gallery.look_up, images, limit))


@routes.add("GET", "/v1/sightings/{id}/image", READ, "sightings", **openapi.JPEG)
async def sighting_image(request: Request, id: str) -> Response:
    """Get the portrait of a sighting, as a JPEG file."""
    return picture(request, await call_of(request).read(Gallery.sighting_image, id), "image/jpeg")


@routes.add("GET", "/v1/sightings/{id}/picture", READ, "sightings", **openapi.JPEG)
async def sighting_picture(request: Request, id: str, size: Size = _SCREEN) -> Response:
    """Get the whole photo or frame of a sighting, as a JPEG file."""
    jpeg = await call_of(request).show(Gallery.sighting_picture, id, size)
    return picture(request, jpeg, "image/jpeg")


@routes.add("GET", "/v1/strangers", READ, "sightings")
async def list_strangers(
    request: Request, limit: Limit = 1000, after: After = None
) -> StrangerPage:
    """List the people with no name who recur, the largest group first."""
    page = await call_of(request).read(Gallery.strangers, after=after, limit=limit)
    return StrangerPage(page, page.next)


@routes.add("POST", "/v1/review", WRITE, "sightings", openapi.REVIEW)
async def review(request: Request) -> Review:
    """Say who some sightings or a stranger are, or are not; ignore them; or take that back."""
    example = '{"stranger": "stranger-12", "subject": "Ada"}'
    asked = await uploads.read_json(request, ReviewRequest, example, most=_MOST_BYTES)
    return await call_of(request).write(Gallery.review, **dict(asked))


@routes.add("POST", "/v1/forget", WRITE, "sightings", openapi.FORGETTING)
async def forget(request: Request) -> Forgotten:
    """Erase the sightings that fit all that is given, leaving no trace in the gallery's files."""
    asked = await uploads.read_json(request, Forgetting, '{"before": "2020"}', b"{}", _MOST_BYTES)
    return Forgotten(await call_of(request).write(Gallery.forget, **dict(asked)))


@routes.add("GET", "/v1/photos", READ, "sightings")
async def list_photos(
    request: Request,
    subject: Annotated[list[str] | None, Query(description="Repeat it for each person")] = None,
    since: Time = None,
    until: Time = None,
    limit: Limit = _PAGE,
    after: After = None,
) -> PhotoPage:
    """List the photos and videos that show all these subjects, newest first."""
    page = await call_of(request).read(
        Gallery.photos, subject or (), since=since, until=until, after=after, limit=limit
    )
    return PhotoPage(page, page.next)


@routes.add("GET", "/v1/photos/{id}", READ, "sightings")
async def photo(request: Request, id: str) -> Photo:
    """Look up one photo, with all its sightings."""
    return await call_of(request).read(Gallery.photo, id)


@routes.add("GET", "/v1/photos/{id}/picture", READ, "sightings", **openapi.JPEG)
async def photo_picture(request: Request, id: str, size: Size = _SCREEN) -> Response:
    """Get a scanned photo, or a frame of a video, as a JPEG file."""
    return picture(
        request, await call_of(request).show(Gallery.photo_picture, id, size), "image/jpeg"
    )
