"""Parse the page's description of the files that were dropped on it."""

from pydantic import Base64Bytes, BaseModel, Field

from sparseface import LimitError
from sparseface_service.bodies import encoded

MAX_FILES = 100_000

_PARSED_BYTES = 300  # for each value of the body, with the records that are made of it


class Described(BaseModel):
    """One file. The fields are those of the library's `Dropped`."""

    path: list[str] = Field(min_length=1, max_length=100)
    size: int
    start: Base64Bytes
    is_packed: bool = False
    guessed: list[str] = []


class _Drop(BaseModel):
    files: list[Described]


def parsed_size(body: bytes) -> int:
    """Estimate how much more memory a description takes once it is parsed."""
    return len(body) + _PARSED_BYTES * body.count(b",")


def described_in(body: bytes) -> list[Described]:
    """Parse a description of up to `MAX_FILES` files."""
    if body.count(b'{"') > MAX_FILES + 1:
        raise LimitError(f"a drop may have {MAX_FILES:,} files")
    encoded.check_marks(body, 2 * MAX_FILES)
    return encoded.parse(body, _Drop, '{"files": [{"path": ["a"], "size": 0, "start": ""}]}').files
