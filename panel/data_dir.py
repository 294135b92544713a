"""The one folder that holds all that an installation stores."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

ENVIRONMENT_VARIABLE = "ENERGY_PANEL_DATA"
MQTT_PARTS = ("panel", "core", "drivers", "ocpp-server")  # also their MQTT user names


class DataDir:
    def __init__(self, path: Path | str | None = None) -> None:
        self.chosen = bool(path or os.environ.get(ENVIRONMENT_VARIABLE))
        self.path = Path(path or os.environ.get(ENVIRONMENT_VARIABLE) or "data").expanduser().resolve()
        self.database = self.path / "panel.sqlite3"
        self.logins = self.path / "mqtt-logins.json"
        self.backups = self.path / "backups"
        self.core_state = self.path / "core-state.json"

    def prepare(self) -> "DataDir":
        """Make the folder and its secrets, unless they exist. Any number of processes may do so at once."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self.lock("secrets"):
            for name in ("secret-key", *(f"mqtt-{part}.secret" for part in MQTT_PARTS)):
                self._make_secret(self.path / name)
            # The folder may be an existing one that others can read. SQLite's side files take this mode too.
            if not self.database.exists():
                self.database.touch(mode=0o600)
        return self

    @property
    def secret_key(self) -> str:
        return (self.path / "secret-key").read_text().strip()

    def mqtt_secret(self, part: str) -> str:
        return (self.path / f"mqtt-{part}.secret").read_text().strip()

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Keeps out other processes and threads. The system frees it when its holder dies."""
        with (self.path / f".{name}.lock").open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    @contextmanager
    def alone(self, *, shared: bool = False) -> Iterator[None]:
        """For `serve`, and for what must not run beside it. Raises `BlockingIOError` while another has it."""
        with (self.path / ".serve.lock").open("a") as file:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            os.set_inheritable(file.fileno(), True)  # `serve` goes on as another program
            yield

    @contextmanager
    def number(self, kind: str) -> Iterator[int]:
        """The lowest that no other process of this kind has."""
        for number in count(1):
            with (self.path / f".{kind}{number}.lock").open("a") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    continue
                os.set_inheritable(file.fileno(), True)
                yield number
                return

    @staticmethod
    def _make_secret(path: Path) -> None:
        if path.exists() and path.stat().st_size:
            return
        path.touch(mode=0o600)
        with path.open("w") as file:
            file.write(secrets.token_urlsafe(48))
            file.flush()
            os.fsync(file.fileno())
