"""Where a part finds the broker."""

import os
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

URL_VARIABLE = "ENERGY_PANEL_BROKER"  # how `serve` tells a part where to connect; not argv, which others can read
MEMBER_VARIABLE = "ENERGY_PANEL_MEMBER"
PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int
    username: str
    password: str = field(repr=False)
    tls: bool = False
    member: str = ""  # this process's name, where a part may run several times

    @classmethod
    def parse(cls, text: str, member: str = "") -> "Address":
        """Raises `ValueError`."""
        url = urlsplit(text)
        if url.scheme not in PORTS or not url.hostname:
            raise ValueError("it must read mqtt://USER:PASSWORD@HOST:PORT, or the same with mqtts://")
        login = unquote(url.username or ""), unquote(url.password or "")
        return cls(url.hostname, url.port or PORTS[url.scheme], *login, tls=url.scheme == "mqtts", member=member)

    @classmethod
    def from_environment(cls) -> "Address":
        return cls.parse(os.environ[URL_VARIABLE], os.environ.get(MEMBER_VARIABLE, ""))

    def as_environment(self) -> dict[str, str]:
        host = f"[{self.host}]" if ":" in self.host else self.host
        url = f"mqtt{'s' * self.tls}://{quote(self.username, '')}:{quote(self.password, '')}@{host}:{self.port}"
        return {URL_VARIABLE: url, MEMBER_VARIABLE: self.member}
