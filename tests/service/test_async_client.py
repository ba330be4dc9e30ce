"""`AsyncClient`. What it shares with `Client` is tested with the operations of a gallery."""

import asyncio
import inspect
import socket

import pytest

from sparseface import Gallery, NotFoundError, UnavailableError
from sparseface_service import AsyncClient, Client, Settings, create_app
from tests import drawn
from tests.processes import mounted


def methods(kind):
    return {name: each for name, each in vars(kind).items() if not name.startswith("_")}


def test_both_clients_have_the_methods_and_arguments_of_a_gallery():
    def arguments(method):
        return [(p.name, p.kind, p.default) for p in inspect.signature(method).parameters.values()]

    assert methods(AsyncClient).keys() == methods(Client).keys()
    for name, method in methods(AsyncClient).items():
        assert inspect.iscoroutinefunction(method)
        assert arguments(method) == arguments(getattr(Client, name))
        if name != "cameras":  # Only a server has any.
            assert arguments(method) == arguments(getattr(Gallery, name))


def test_requests_at_once_get_the_gallerys_own_answers(folder, gallery):
    probes = [drawn.png(person, 9) for person in range(6)]

    async def use(url):
        async with AsyncClient(url, "secret") as client:
            [new] = await client.enroll("Zoë/7", drawn.png(7))
            assert (await client.face(new.id)).subject == "Zoë/7"
            with pytest.raises(NotFoundError, match="nobody"):
                await client.verify("nobody", probes)
            return await asyncio.gather(*map(client.identify, probes)), await client.subjects()

    with mounted(create_app(folder, Settings(api_key="secret"))) as http:
        answers, subjects = asyncio.run(use(str(http.base_url)))
    assert [each[0].faces[0].subject for each in answers] == drawn.NAMES
    assert subjects == gallery.subjects()


def test_a_server_that_is_down():
    async def use(port):
        async with AsyncClient(f"http://127.0.0.1:{port}") as client:
            await client.info()

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(UnavailableError, match="is the server running"):
            asyncio.run(use(closed.getsockname()[1]))
