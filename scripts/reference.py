"""Write docs/python.md, the reference of the Python interface, from its docstrings and signatures.

Annotations are read from the source, since each release of Python prints the evaluated ones differently.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from textwrap import dedent, fill
from typing import Any, TypeAlias, is_typeddict

Function: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef

PAGE = Path(__file__).resolve().parent.parent / "docs" / "python.md"
PACKAGES = "sparseface", "sparseface_service", "mplasso"

_INTRODUCTION = """# The Python interface

These names are public, and stay compatible from one release to the next. [Galleries](galleries.md#python)
and [the solver](solver.md) have examples. `python scripts/reference.py` writes this page from the
docstrings, so make any correction there."""

_WIDTH = 100
_NO_BREAK = "\0"  # stands for a space at which a signature must not be wrapped
_ONLY_A_POINTER = re.compile(r"See `[\w.]+`\.")
_DEFINITION = re.compile(r"^(\w+(?:, \w+)*)\n((?: {4}.*\n?)+)", re.MULTILINE)


def page() -> str:
    """Return the text of the page."""
    paragraphs = [_INTRODUCTION]
    for package in PACKAGES:
        paragraphs += _package(package)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _package(package: str) -> Iterator[str]:
    """Describe a package's classes and functions, then its records, then its exceptions."""
    module = import_module(package)
    records, exceptions = list[str](), list[str]()
    yield f"## {package}"
    yield _prose(module.__doc__)
    for name in module.__all__:
        thing = getattr(module, name)
        node = ast.parse(dedent(inspect.getsource(thing))).body[0]
        if isinstance(node, Function):
            yield f"### {name}"
            yield from _function(name, node, thing)
            continue
        assert isinstance(node, ast.ClassDef), name
        if issubclass(thing, BaseException):
            exceptions.append(_exception(node, thing))
        elif is_dataclass(thing) or is_typeddict(thing) or issubclass(thing, list | tuple):
            records.append(_record(node, thing))
        else:
            yield from _class(node, thing)
    if records:
        yield f"### Records of {package}"
        yield from records
    if exceptions:
        yield f"### Exceptions of {package}"
        yield "\n".join(
            ["| class | is a | usual `code` | meaning |", "|" + " --- |" * 4, *exceptions]
        )


def _class(node: ast.ClassDef, owner: type) -> Iterator[str]:
    """Describe a class. Methods that only point to another's docstring are listed by name alone."""
    yield f"### {node.name}"
    if (constructor := _constructor(node)) is not None:
        yield _code(_signature(node.name, constructor, vars(owner)["__init__"]))
    yield _prose(ast.get_docstring(node))
    if fields := _public(_fields(node)):
        yield f"Attributes: {', '.join(f'`{field}`' for field in fields)}."
    borrowed = list[str]()
    for member in node.body:
        if isinstance(member, Function) and not member.name.startswith("_"):
            if _ONLY_A_POINTER.fullmatch(ast.get_docstring(member) or ""):
                borrowed.append(member.name)
            else:
                name = f"{node.name}.{member.name}"
                yield from _function(name, member, getattr(owner, member.name))
        elif isinstance(member, ast.Assign):
            names = _public([ast.unparse(target) for target in member.targets])
            borrowed += [name for name in names if inspect.isfunction(getattr(owner, name))]
    if borrowed:
        yield fill(f"These methods are as in `Gallery`: `{'`, `'.join(borrowed)}`.", _WIDTH)


def _function(name: str, node: Function, function: Any) -> Iterator[str]:
    is_property = isinstance(function, property)
    yield _code(name + _returned(node) if is_property else _signature(name, node, function))
    yield _prose(ast.get_docstring(node))


def _record(node: ast.ClassDef, record: type) -> str:
    """Describe a class that only holds values, in one paragraph unless its docstring has more."""
    if (constructor := _constructor(node)) is not None:
        parts = _parameters(constructor, vars(record)["__init__"])
    else:
        is_derived = is_dataclass(record.__bases__[0])
        parts = [f"<those of {record.__bases__[0].__name__}>"] * is_derived + _fields(node)
    return f"**{node.name}**`({', '.join(parts)})`\n{_prose(ast.get_docstring(node))}"


def _exception(node: ast.ClassDef, exception: type) -> str:
    bases = ", ".join(f"`{ast.unparse(base)}`" for base in node.bases)
    code = f"`{exception.code}`" if hasattr(exception, "code") else ""
    meaning = " ".join((ast.get_docstring(node) or "").split()).replace("|", r"\|")
    return f"| `{node.name}` | {bases} | {code} | {meaning} |"


def _constructor(node: ast.ClassDef) -> ast.FunctionDef | None:
    methods = (member for member in node.body if isinstance(member, ast.FunctionDef))
    return next((method for method in methods if method.name == "__init__"), None)


def _fields(node: ast.ClassDef) -> list[str]:
    """List a class's annotated attributes. A type with a private name would tell a reader nothing."""
    annotated = [member for member in node.body if isinstance(member, ast.AnnAssign)]
    pairs = [(ast.unparse(each.target), _annotation(each.annotation)) for each in annotated]
    return [name if kind.startswith("_") else f"{name}: {kind}" for name, kind in pairs]


def _public(names: list[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]


def _signature(name: str, node: Function, function: Any) -> str:
    start = "async " * isinstance(node, ast.AsyncFunctionDef) + name
    parameters = ", ".join(each.replace(" ", _NO_BREAK) for each in _parameters(node, function))
    text = f"{start}({parameters}){_returned(node).replace(' ', _NO_BREAK)}"
    lines = fill(
        text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return lines.replace(_NO_BREAK, " ")


def _parameters(node: Function, function: Any) -> list[str]:
    """List a function's parameters. A default that is a named constant is given by its value."""
    evaluated, given = inspect.signature(function).parameters, node.args

    def written(argument: ast.arg, prefix: str = "") -> str:
        text = prefix + argument.arg
        if argument.annotation:
            text += f": {_annotation(argument.annotation)}"
        if (default := evaluated[argument.arg].default) is inspect.Parameter.empty:
            return text
        return f"{text} = {default.__name__ if inspect.isfunction(default) else repr(default)}"

    positional = [
        each for each in given.posonlyargs + given.args if each.arg not in {"self", "cls"}
    ]
    star = [written(given.vararg, "*")] if given.vararg else ["*"] * bool(given.kwonlyargs)
    rest = [written(given.kwarg, "**")] if given.kwarg else []
    return [*map(written, positional), *star, *map(written, given.kwonlyargs), *rest]


def _returned(node: Function) -> str:
    returned = _annotation(node.returns) if node.returns else "None"
    return "" if returned == "None" else f" -> {returned}"


def _annotation(node: ast.expr) -> str:
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


def _code(text: str) -> str:
    return f"```py\n{text}\n```"  # tests/test_docs.py would run a block that is marked `python`.


def _prose(docstring: str | None) -> str:
    """Turn a docstring into Markdown, where a name above indented text becomes an item of a list."""
    text = inspect.cleandoc(docstring or "")
    return _DEFINITION.sub(
        lambda found: f"- `{found[1]}`: {' '.join(found[2].split())}\n", text
    ).strip()


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
