"""The product on a machine that can fail. Each kind lists the faults that can befall it."""

import os
import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import httpx

from tests.faults.faults import Fault, cut, flood, full_disk, kill, stall, wrong_clock
from tests.faults.house import LOGINS
from tests.faults.machine import Clock, Disk, Relay
from tests.mqtt import wait_until
from tests.product import Product

MODULES = {
    "broker": "ems_bridge.broker",
    "core": "ems_bridge.core",
    "drivers": "ems_bridge.drivers",
    "ocpp": "ems_bridge.ocpp",
    "web": "panel.serve.web",
}
START_S = 120
CLOCKS_S = (90, 3600, 3 * 86_400, 400 * 86_400)


class Serve(Product):
    """One `energy-panel serve`, with an environment of its own."""

    def __init__(self, folder, environment, options=()):
        super().__init__(folder, options=options)
        self.environment = os.environ | environment

    def launch(self):
        with self.log.open("ab") as log:
            options = {"stdout": log, "stderr": log, "env": self.environment, "start_new_session": True}
            self.process = subprocess.Popen(self.argv, **options)

    def healthy(self):
        try:
            return httpx.get(f"{self.url}/healthz", trust_env=False, verify=False, timeout=3).status_code == 200
        except httpx.TransportError:
            return False

    def kill(self):
        if self.process and self.process.poll() is None:
            super().kill()
            Clock.tidy(self.process.pid)


class Installation(ExitStack):
    """A context manager. Devices reach it on `mqtt_port` and `ocpp_port`, with `secrets`."""

    def __init__(self, folder, site):
        super().__init__()
        self.folder, self._site = folder, site
        self.serves, self.commands = [], []

    def __enter__(self):
        with ExitStack() as undo:
            undo.push(self)
            self.clock, self.disk = Clock(self.folder), self.enter_context(Disk(self.folder / "data"))
            self.set_up()
            for serve in self.serves:
                self.callback(serve.kill)
                serve.launch()
            self.wait_until_healthy()
            undo.pop_all()
        return self

    def set_up(self):
        raise NotImplementedError

    def import_site(self, serve):
        serve.import_site(self._site)
        self.secrets = {name: serve.token(name, "device") for name in LOGINS}
        self.secrets["resident"] = serve.token("resident", "resident")

    def relay(self, port, on_sent=None):
        return self.enter_context(Relay(port, on_sent))

    def wait_until_healthy(self):
        wait_until(lambda: self.healthy() or any(one.process.poll() is not None for one in self.serves), START_S)
        assert self.healthy(), self.serves[0].log.read_text()

    def healthy(self):
        return all(one.healthy() for one in self.webs)

    def faults(self):
        clocks = [
            Fault("jump the clock forward and back", partial(wrong_clock, self.clock, CLOCKS_S)),
            Fault("jump the clock back and forward", partial(wrong_clock, self.clock, [-one for one in CLOCKS_S])),
            Fault("boot with a wrong clock", self._boot, blinds="first"),
        ]
        return [
            Fault("kill everything", self._power_cut, blinds="all"),
            Fault("cut the devices off the broker", partial(cut, self.mqtt), blinds="all"),
            Fault("cut the OCPP charger off", partial(cut, self.ocpp), blinds="all"),
            Fault("flood a topic", partial(flood, self.broker_port, self.secrets["noisy"]), long=False),
            *([Fault("fill the disk", partial(full_disk, self.disk))] if self.disk.mounted else []),
            *clocks,
        ]

    @contextmanager
    def _power_cut(self, _random):
        for serve in self.serves:
            serve.kill()
        yield
        for serve in self.serves:
            serve.launch()

    @contextmanager
    def _boot(self, random):
        """A board with no clock of its own wakes in 1970 or at its last shutdown, and a flat battery anywhere."""
        with self._power_cut(random):
            self.clock.set(random.choice([86_400 - self.clock.now().timestamp(), -30 * 86_400, 3650 * 86_400]))
        yield
        self.clock.set(0)


class Embedded(Installation):
    kind = "embedded"

    def set_up(self):
        self.serves = self.webs = [serve := Serve(self.folder, self.clock.environment)]
        self.import_site(serve)
        self.broker_port = serve.mqtt_port
        self.mqtt, self.ocpp = self.relay(serve.mqtt_port), self.relay(serve.ocpp_port)

    def faults(self):
        (serve,), faults = self.serves, super().faults()
        for name, module in MODULES.items():
            blinds, find = "" if name == "web" else "all", partial(serve.part, module)
            faults.append(Fault(f"kill {name}", partial(kill, find), blinds, instant=True))
            if name in ("broker", "core", "web"):
                faults.append(Fault(f"stall {name}", partial(stall, find), blinds))
        return [*faults, Fault("lock the database", self._lock)]

    @contextmanager
    def _lock(self, _random):
        with closing(sqlite3.connect(self.folder / "data/panel.sqlite3", timeout=30)) as database:
            database.execute("BEGIN EXCLUSIVE")
            yield
