"""`GalleriesClient`, which manages the galleries of a server that has several."""

from typing import Any

from sparseface import Key, ListedGallery, NewKey
from sparseface_service.client.connection import BlockingConnection, blocking, parsed
from sparseface_service.client.encoding import gallery_path, given, key_path


class GalleriesClient:
    """The methods of `Galleries` over HTTP, with the same arguments, results and exceptions."""

    def __init__(self, url: str, key: str | None) -> None:
        self._server = BlockingConnection(url, key)

    @blocking
    async def close(self) -> None:
        """Close the connections."""
        await self._server.close()

    @blocking
    async def listed(self, *, containing: str | None = None) -> list[ListedGallery]:
        """See `Galleries.listed`."""
        found = await self._server.pages("galleries", given(containing=containing))
        return parsed(list[ListedGallery], found)

    @blocking
    async def create(self, /, name: str, **wanted: Any) -> ListedGallery:
        """See `Galleries.create`."""
        return parsed(
            ListedGallery, await self._server.json("PUT", gallery_path(name), json=wanted)
        )

    @blocking
    async def delete(self, name: str) -> None:
        """See `Galleries.delete`."""
        await self._server.call("DELETE", gallery_path(name))

    @blocking
    async def keys(self, name: str) -> list[Key]:
        """See `Galleries.keys`."""
        return parsed(list[Key], (await self._server.json("GET", key_path(name)))["keys"])

    @blocking
    async def add_key(
        self, name: str, *, write: bool, key: str | None, label: str | None = None
    ) -> NewKey:
        """See `Galleries.add_key`."""
        wanted = given(write=write, key=key, label=label)
        return parsed(NewKey, await self._server.json("POST", key_path(name), json=wanted))

    @blocking
    async def revoke_key(self, name: str, id: str) -> None:
        """See `Galleries.revoke_key`."""
        await self._server.call("DELETE", key_path(name, id))
