"""Describe the public interface as a list of facts, one to a line.

To record a release: python -m tests.released.interface > tests/released/interface-VERSION.txt
"""

import asyncio
import inspect
from http import HTTPMethod

import httpx
import typer

import mplasso
import sparseface
import sparseface_cli
import sparseface_service
from sparseface_cli.app import app as commands
from sparseface_service import compreface

# A limit may be raised and a download may move, and no program breaks.
DEFAULTS_THAT_MAY_CHANGE = {"max_pixels", "url"}


def default_of(name, value):
    is_plain = isinstance(value, bool | int | float | str) and name not in DEFAULTS_THAT_MAY_CHANGE
    return f" = {value!r}" if is_plain else ""


def of_callable(title, function):
    parameters = inspect.signature(function).parameters.values()
    named = [
        each for each in parameters if each.kind not in {each.VAR_KEYWORD, each.VAR_POSITIONAL}
    ]
    yield f"{title} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, each in enumerate(named):
        where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        yield f"{title} takes {each.name}{default_of(each.name, each.default)} {where}"


def of_class(title, cls):
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins" or base.__name__ in sparseface.__all__:
            yield f"{title} is a {base.__name__}"
    yield from (f"{title} has the key {key}" for key in getattr(cls, "__optional_keys__", ()))
    if issubclass(cls, sparseface.SparsefaceError):
        yield f"{title} has the code {cls.code}"
    for name, member in inspect.getmembers(cls):
        owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
        if name.startswith("_") and name not in {"__init__", "__enter__", "__exit__"}:
            continue
        if owner.startswith(("sparseface", "mplasso")) and inspect.isroutine(member):
            yield from of_callable(f"{title}.{name}", member)
        elif name in vars(cls):
            yield f"{title}.{name}"


def of_python():
    exported = [
        (package, name)
        for package in (mplasso, sparseface, sparseface_service, sparseface_cli)
        for name in package.__all__
    ]
    estimators = [(mplasso, name) for name in ("Lasso", "LassoCV", "SparseCoder")]
    for package, name in [*exported, *estimators]:
        title, value = f"{package.__name__}.{name}", getattr(package, name)
        yield from of_class(title, value) if inspect.isclass(value) else of_callable(title, value)


def of_command(group, prefix):
    for name, command in getattr(group, "commands", {}).items():
        title = f"{prefix} {name}"
        yield from of_command(command, title)
        required = (each.name for each in command.params if each.required)
        yield f"{title} requires ({', '.join(required)})"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"{title} takes {each.name} at {i}" for i, each in enumerate(arguments))
        for each in command.params:
            if each not in arguments and not each.hidden:
                default = default_of(each.name, each.default)
                yield from (f"{title} {flag}{default}" for flag in each.opts)


def of_server():
    yield from (f"SPARSEFACE_{name.upper()}" for name in sparseface_service.Settings.model_fields)
    for many in False, True:
        yield from of_routes(sparseface_service.create_app("unused", many=many).openapi())
    for route in compreface.routes.routes.router.routes:
        yield from (f"{method} {route.path}" for method in route.methods)
    yield from asyncio.run(answered_as_compreface())


async def answered_as_compreface():
    """List the methods for which any other path of CompreFace's gets an error of CompreFace's shape."""
    transport = httpx.ASGITransport(sparseface_service.create_app("unused"))
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
        replies = [
            await http.request(method, f"{compreface.PREFIX}/other") for method in HTTPMethod
        ]
    return [
        f"{each.request.method} {compreface.PREFIX}/{{rest:path}}"
        for each in replies
        if (each.status_code, each.headers["content-type"]) == (404, "application/json")
    ]


def of_routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            title, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            yield f"{title} requires ({', '.join(p['name'] for p in parameters if p['required'])})"
            yield f"{title} answers {min(operation['responses'])}"
            for each in parameters:
                default = default_of(each["name"], each["schema"].get("default"))
                yield f"{title} takes {each['name']}{default}"
    for name, schema in document["components"]["schemas"].items():
        yield from (f"JSON {name} has {field}" for field in schema["properties"])


def facts():
    return {*of_python(), *of_command(typer.main.get_command(commands), "sparseface"), *of_server()}


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
