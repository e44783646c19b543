"""The weather service that the daemon asks for a series."""

import re
from typing import Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from streamd.config.base import Duration, FilePath, Settings
from streamd.timeline.duration import DAY, HOUR, MINUTE

Provider = Literal["open-meteo", "met.no", "bright-sky", "nws"]


def _letters(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.lower())


class WeatherSettings(Settings):
    provider: Provider
    """The service. Its terms of use are yours to keep."""
    url: str | None = None
    """The base address of a self-hosted copy or a proxy. By default the public one."""
    contact: str | None = Field(None, pattern=r"^[ -~]{3,200}$")
    """An e-mail address or a web site, sent in the User-Agent. The public met.no and NWS ask for one."""
    key_file: FilePath | None = None
    """A file that holds a key, for Open-Meteo's paid service."""
    key_env: str | None = None
    """An environment variable that holds that key."""
    every: Duration = Field(HOUR, ge=10 * MINUTE, le=DAY)
    """How often to ask, unless the service says to wait longer."""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        return {"provider": data} if isinstance(data, str) else data

    @field_validator("provider", mode="before")
    @classmethod
    def _any_spelling(cls, name: Any) -> Any:
        return {_letters(one): one for one in get_args(Provider)}.get(_letters(str(name)), name)

    @field_validator("url")
    @classmethod
    def _a_base(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or re.search(r"[^!-~]", url):
            raise ValueError("write an address such as http://weather.internal:8080")
        if parts.username or parts.query or parts.fragment:
            raise ValueError("the address takes no user, password or query; a key goes in `key_file` or `key_env`")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _suits_the_provider(self) -> Self:
        if self.provider in ("met.no", "nws") and not (self.contact or self.url):
            raise ValueError(
                f"{self.provider} wants to know who asks: set `contact` to an e-mail address or a web site"
            )
        if (self.key_file or self.key_env) and self.provider != "open-meteo":
            raise ValueError(f"{self.provider} takes no key")
        return self
