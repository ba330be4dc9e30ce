"""Read and check the file that `serve --watch` is given. No error quotes a value, as it may be secret."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.runtime import urls

_VARIABLE = re.compile(r"\$(\$(?=\{)|\{([A-Za-z_][A-Za-z0-9_]*)\})")
_CAMERA_NAME = re.compile(r"[^\x00-\x1f\x7f/+#]{1,64}")


def _gallery_name(name: str) -> str:
    if not checks.GALLERY_NAME.fullmatch(name):
        raise ValueError("a gallery's name is 1 to 63 characters of a-z, 0-9, - and _")
    return name


def _topic(prefix: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f+#$/]+(/[^\x00-\x1f+#/]+)*", prefix):
        raise ValueError("it must be the start of an MQTT topic, with no + or #")
    return prefix


GalleryName = Annotated[str, AfterValidator(_gallery_name)]
Topic = Annotated[str, AfterValidator(_topic)]
Number = Annotated[float, BeforeValidator(lambda given: None if isinstance(given, bool) else given)]
Days = Annotated[Number, Field(gt=0)]


class Section(BaseModel):
    """A table of the file. An unknown key is an error, since it may be a misspelling."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(key, cls.model_fields, 1)
                advice = (
                    f"did you mean {close[0]}?" if close else f"use {', '.join(cls.model_fields)}"
                )
                raise ValueError(f"there is no key {key!r}; {advice}")
        return given


class Remote(Section):
    """Another machine. Its `url` is a secret too, since it may hold a password or a token."""

    schemes: ClassVar[tuple[str, ...]] = "http", "https"

    url: SecretStr
    user: str | None = None
    password: SecretStr | None = None
    verify_tls: bool = True

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        scheme, _, rest, is_ambiguous = urls.split(url.get_secret_value())
        if scheme.lower().removesuffix("://") not in cls.schemes:
            raise ValueError(
                f"it must begin with {' or '.join(f'{each}://' for each in cls.schemes)}"
            )
        if is_ambiguous:
            raise ValueError(
                "it is unclear where its password ends; use the keys user and password"
            )
        place = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[^\s:/?#]+)(:([0-9]{1,5}))?([/?#]\S*)?", rest)
        if not place or int(place[3] or 1) not in range(1, 2**16):
            raise ValueError(f"it must be like {cls.schemes[0]}://HOST:PORT/PATH, with no space")
        return url

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password is not None and self.user is None:
            raise ValueError("password needs the key user too")
        if self.user is not None and urls.split(self.url.get_secret_value())[1]:
            raise ValueError("give the login either in the url or as user and password")
        return self


class Camera(Remote):
    """`region` is the left, top, right and bottom of the part to watch, as fractions."""

    schemes = "rtsp", "rtsps", "http", "https"

    region: tuple[float, ...] = (0, 0, 1, 1)
    cooldown_seconds: Annotated[Number, Field(ge=0, allow_inf_nan=False)] = 60
    gallery: GalleryName | None = None

    @field_validator("region")
    @classmethod
    def _check_region(cls, sides: tuple[float, ...]) -> tuple[float, ...]:
        if len(sides) != 4 or not (0 <= sides[0] < sides[2] <= 1 and 0 <= sides[1] < sides[3] <= 1):
            raise ValueError(
                "it must be the left, top, right and bottom as fractions, such as [0.2, 0.0, 0.8, 1.0]"
            )
        return sides


class Mqtt(Remote):
    """The broker. `prefix` begins our topics, and `discovery_prefix` Home Assistant's."""

    schemes = "mqtt", "mqtts"

    prefix: Topic = "sparseface"
    discovery_prefix: Topic = "homeassistant"


class Frigate(Remote):
    """Frigate's HTTP port. Its events come through the broker, under `prefix`."""

    sub_labels: bool = False
    prefix: Topic = "frigate"
    gallery: GalleryName | None = None


class Webhook(Remote):
    """A receiver of events: of all, or `only` of one type."""

    only: Literal["known", "stranger"] | None = None


class Folder(Section):
    """A folder to scan. It may be given as its path alone."""

    path: Annotated[str, Field(min_length=1)]
    gallery: GalleryName | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given

    @field_validator("path")
    @classmethod
    def _check_path(cls, path: str) -> str:
        if re.search(r"[\x00-\x1f]", path):  # as "C:\new" has
            raise ValueError("it has a control character; '…' keeps backslashes as they are")
        return path


class Config(Section):
    """The whole file. Every section is optional."""

    keep_days: Days = 30
    keep_strangers_days: Days = 7
    folders: list[Folder] = []
    cameras: dict[str, Camera] = {}
    mqtt: Mqtt | None = None
    frigate: Frigate | None = None
    webhooks: list[Webhook] = []

    @field_validator("cameras")
    @classmethod
    def _check_names(cls, cameras: dict[str, Camera]) -> dict[str, Camera]:
        for name in cameras:
            if not _CAMERA_NAME.fullmatch(name) or name != name.strip():
                raise ValueError(
                    f"the name {name[:80]!r} must have 1 to 64 characters, and no /, + or #"
                )
        return cameras

    @field_validator("webhooks")
    @classmethod
    def _check_repeats(cls, webhooks: list[Webhook]) -> list[Webhook]:
        """Waiting events are stored by their webhook's address and `only`, so those must differ."""
        places = dict[object, int]()
        for place, each in enumerate(webhooks, 1):
            scheme, _, rest, _ = urls.split(each.url.get_secret_value())
            if (first := places.setdefault((scheme.lower(), rest, each.only), place)) != place:
                raise ValueError(f"number {place} has the same url as number {first}; remove one")
        return webhooks

    @model_validator(mode="after")
    def _check_frigate(self) -> Self:
        if self.frigate and not self.mqtt:
            raise ValueError("[frigate] needs [mqtt] too, since its events come through the broker")
        if self.frigate and "frigate" in self.cameras:
            raise ValueError("[cameras.frigate] needs another name beside [frigate]")
        return self

    @property
    def galleries(self) -> dict[str, str | None]:
        """The gallery that each camera, each folder and Frigate names, by its key in the file."""
        named = {f"cameras.{name}": camera.gallery for name, camera in self.cameras.items()}
        named |= {f"folders[{place}]": each.gallery for place, each in enumerate(self.folders, 1)}
        return named | ({"frigate": self.frigate.gallery} if self.frigate else {})


def read(path: Path, *, many: bool) -> Config:
    """Read a file for a server of one gallery or of `many`. A folder's path is relative to the file."""
    try:
        config = Config.model_validate(_expanded(_parsed(_text_of(path)), ()))
        for key, gallery in config.galleries.items():
            if many and gallery is None:
                raise ValueError(
                    f'{key}: with --many it must name its gallery, as in gallery = "home"'
                )
            if gallery is not None and not many:
                raise ValueError(f"{key}.gallery: it goes with --many; leave it out")
    except ValidationError as error:
        raise _bad(path, "; ".join(map(_explained, error.errors()[:5]))) from None
    except (OSError, ValueError) as error:
        cause = f"it cannot be read: {error.strerror}" if isinstance(error, OSError) else str(error)
        raise _bad(path, cause) from None
    folders = [
        each.model_copy(update={"path": _beside(path, each.path)}) for each in config.folders
    ]
    return config.model_copy(update={"folders": folders})


def _beside(file: Path, folder: str) -> str:
    """Make a folder's path absolute as a scan does, so that both spell its files alike."""
    return os.path.abspath(file.parent / os.path.expanduser(folder))  # noqa: PTH100, PTH111


def _text_of(path: Path) -> str:
    """Decode a file as editors save it: with or without a byte order mark, and with any line ends."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in {b"\xff\xfe", b"\xfe\xff"} else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text; save it as that") from None
    return re.sub(r"\r\n?", "\n", text)


def _parsed(text: str) -> dict[str, Any]:
    """Parse TOML. The parser's own message may quote a character of a password."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r" \(at (?:line (\d+))?.*\)$", str(error))
        place, number = (found[0], int(found[1] or 0)) if found else ("", 0)
        if re.match("Cannot (overwrite|declare)", str(error)):
            advice = "a key or a section is given twice"
        elif re.search("[\xa0\u2018\u2019\u201c\u201d]", text.split("\n")[number - 1]):
            advice = "that line has a curly quote or a no-break space, so type it again"
        else:
            advice = "text needs quotes, and '…' keeps backslashes as they are"
        raise ValueError(f"it is not valid TOML{place}; {advice}") from None


def _expanded(value: Any, place: tuple[str | int, ...]) -> Any:
    """Replace each ${NAME} in the values by that variable of the environment. $${ stands for ${."""
    if isinstance(value, dict):
        return {key: _expanded(each, (*place, key)) for key, each in value.items()}
    if isinstance(value, list):
        return [_expanded(each, (*place, index)) for index, each in enumerate(value)]

    def variable(found: re.Match[str]) -> str:
        if found[2] and not os.environ.get(found[2]):
            raise ValueError(f"{_key(place)}: the environment variable {found[2]} is not set")
        return os.environ[found[2]] if found[2] else "$"

    return _VARIABLE.sub(variable, value) if isinstance(value, str) else value


def _key(place: tuple[str | int, ...]) -> str:
    return "".join(f"[{each + 1}]" if isinstance(each, int) else f".{each}" for each in place)[1:]


_IN_TOML_TERMS = {
    "missing": "it is missing",
    "string_type": "it must be text in quotes",
    "list_type": 'it must be a list, as in [[webhooks]] or folders = ["/photos"]',
    **dict.fromkeys(
        ["model_type", "dict_type"], "it must be a table, as in [mqtt] or [cameras.door]"
    ),
}


def _explained(error: Any) -> str:
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return ": ".join(filter(None, [_key(error["loc"]), _IN_TOML_TERMS.get(error["type"], message)]))


def _bad(path: Path, cause: str) -> InvalidArgumentError:
    return InvalidArgumentError(checks.storable(f"{path}: {cause}"), "bad_watch_file")
