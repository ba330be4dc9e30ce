"""The server's settings. Each is read from the environment, as `SPARSEFACE_<NAME>`."""

import json
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sparseface import InvalidArgumentError
from sparseface._internal import MAX_PIXELS

_MIB = 2**20


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith('["') else value.replace(",", " ").split()


def _trimmed(value: Any) -> Any:
    """Strip a secret. One read from a file often ends in a newline, which no header can carry."""
    return value.strip() or None if isinstance(value, str) else value


_List = Annotated[list[str], NoDecode, BeforeValidator(_split)]
_Secret = Annotated[SecretStr | None, BeforeValidator(_trimmed)]


class Settings(BaseSettings):
    """The server's settings. docs/http.md says what each does."""

    model_config = SettingsConfigDict(env_prefix="SPARSEFACE_", env_ignore_empty=True, frozen=True)

    api_key: _Secret = None
    read_key: _Secret = None
    database: _Secret = None
    models: Path | None = None
    threads: PositiveInt | None = None
    allowed_hosts: _List = []
    cors_origins: _List = []

    max_body_bytes: PositiveInt = 192 * _MIB
    max_images: PositiveInt = 5000
    max_pixels: PositiveInt = MAX_PIXELS
    max_unpacked_bytes: PositiveInt = 256 * _MIB
    max_queued_bytes: PositiveInt = 448 * _MIB
    max_queued_requests: PositiveInt = 512
    max_stall_seconds: PositiveFloat = 30
    max_shutdown_seconds: PositiveFloat = 60
    max_loaded_bytes: PositiveInt = 512 * _MIB

    @property
    def has_key(self) -> bool:
        """Whether callers must send a key."""
        return bool(self.api_key or self.read_key)

    def is_own_key(self, key: str) -> bool:
        """Whether a key is one of the server's, which would open every gallery."""
        return SecretStr(key.strip()) in {self.api_key, self.read_key}

    @property
    def gallery_options(self) -> dict[str, Any]:
        """The keyword arguments that these settings give to `Gallery.open`."""
        url = self.database.get_secret_value() if self.database else None
        return {
            "threads": self.threads,
            "max_pixels": self.max_pixels,
            "models": self.models,
            "database": url,
        }

    @classmethod
    def from_environment(cls) -> Self:
        """Read the settings from the environment. An error names the variable that is wrong."""
        try:
            return cls()
        except ValidationError as error:
            first = error.errors()[0]
            raise InvalidArgumentError(
                f"SPARSEFACE_{str(first['loc'][0]).upper()}: {first['msg']}"
            ) from None
