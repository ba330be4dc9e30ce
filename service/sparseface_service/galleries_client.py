"""`GalleriesClient`, which manages the galleries of a server that has several."""

from sparseface._internal import Key, ListedGallery, NewKey, checks, no_such_key
from sparseface_service.connection import Connection, parsed


class GalleriesClient(Connection):
    """The methods of `Galleries` over HTTP, with the same arguments, results and exceptions."""

    def listed(self) -> list[ListedGallery]:
        """See `Galleries.listed`."""
        return parsed(list[ListedGallery], self._pages("galleries", {}, None, None))

    def create(
        self, name: str, features: str, network: str | None, false_accept: float
    ) -> ListedGallery:
        """See `Galleries.create`."""
        wanted = {"features": features, "network": network, "false_accept": false_accept}
        return parsed(ListedGallery, self._json("PUT", _path(name), json=wanted))

    def delete(self, name: str) -> None:
        """See `Galleries.delete`."""
        self._call("DELETE", _path(name))

    def keys(self, name: str) -> list[Key]:
        """See `Galleries.keys`."""
        return parsed(list[Key], self._json("GET", f"{_path(name)}/keys")["keys"])

    def add_key(self, name: str, write: bool, key: str | None) -> NewKey:
        """See `Galleries.add_key`."""
        wanted = {"write": write, "key": key and checks.key(key)}
        return parsed(NewKey, self._json("POST", f"{_path(name)}/keys", json=wanted))

    def revoke_key(self, name: str, id: str) -> None:
        """See `Galleries.revoke_key`."""
        if not (id.isascii() and id.isalnum()):  # To a proxy, ".." would mean the gallery itself.
            raise no_such_key(name)
        self._call("DELETE", f"{_path(name)}/keys/{id}")


def _path(name: str) -> str:
    return f"/v1/galleries/{checks.gallery_name(name)}"
