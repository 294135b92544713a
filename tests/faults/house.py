"""A house whose three cars could take 42 A, under a fuse of 32 A. It notes what really flows."""

import threading
import time
from dataclasses import dataclass

from tests.faults.devices import VOLTS, GoE, Meter, Native, Ocpp

FUSE_A = 32
MOST_LOAD_A = 10  # with two safe currents and the charger that has none, this fills the fuse
REPORT_S, REACT_S = 1, 5
STEP_S = 0.1
CARS = {"estate": "carport", "van": "garage", "mini": "yard"}
LOGINS = ("grid", "carport", "garage", "yard", "noisy")


def site_file(report_s, capacity_kwh, kwh_per_100km):
    common = f'kind = "charger", report_s = {report_s}, react_s = {REACT_S}, min_on_s = 2, min_off_s = 2'
    battery = f"capacity_kwh = {capacity_kwh}, kwh_per_100km = {kwh_per_100km}, minimum_range_km = 0"
    vehicles = ",\n".join(f'{{ id = "{car}", charger = "{charger}", {battery} }}' for car, charger in CARS.items())
    return f"""
slug = "home"
name = "Home"
time_zone = "Europe/Berlin"
grid = {{ fuse_a = {FUSE_A} }}
devices = [
    {{ id = "grid", kind = "grid_meter", report_s = {report_s} }},
    {{ id = "noisy", kind = "meter" }},
    {{ id = "carport", {common} }},
    {{ id = "garage", {common}, driver = "ocpp" }},
    {{ id = "yard", {common}, driver = "go-e", prefix = "{GoE.prefix}", max_current_a = {GoE.top_a} }},
]
vehicles = [{vehicles}]

[tariff]
import_price = 0.32
periods = [{{ start = "22:00", end = "06:00", price = 0.22 }}]
"""


@dataclass(frozen=True, slots=True)
class Sample:
    at: float  # monotonic
    load_a: float  # all but the cars, on the busiest phase
    cars_a: dict[str, float]

    @property
    def total_a(self):
        return self.load_a + sum(self.cars_a.values())


class House:
    """A context manager. Change it under its `lock`."""

    def __init__(self, now, mqtt_port, ocpp_port, secrets):
        self.now, self.load_a, self.samples = now, [2.0, 2.0, 2.0], []
        self.meter = Meter(mqtt_port, secrets["grid"])
        chargers = [
            kind(now, ocpp_port if kind is Ocpp else mqtt_port, secrets[kind.name]) for kind in (Native, Ocpp, GoE)
        ]
        self.chargers = dict(zip(CARS, chargers, strict=True))  # by car
        self.devices = [self.meter, *chargers]
        self.lock, self._closed = threading.RLock(), threading.Event()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed.set()
        for device in self.devices:
            device.link.close()

    @property
    def connected(self):
        return all(device.link.connected for device in self.devices)

    def live(self):
        """From now on it runs by itself, in real time."""
        threading.Thread(target=self._run, daemon=True).start()

    def flow(self, seconds):
        self.meter.wh += sum(self.meter.amps) * VOLTS * seconds / 3600
        for charger in self.chargers.values():
            charger.flow(seconds)

    def follow(self, **how):
        for charger in self.chargers.values():
            charger.follow(self.now(), **how)
        cars_a = {car: charger.amps for car, charger in self.chargers.items()}
        self.meter.amps = [amps + sum(cars_a.values()) for amps in self.load_a]
        return Sample(time.monotonic(), max(self.load_a), cars_a)

    def _run(self):
        last = time.monotonic()
        due = {device: last + number * REPORT_S / 4 for number, device in enumerate(self.devices)}  # never in step
        while not self._closed.wait(STEP_S):
            with self.lock:
                at = time.monotonic()
                self.flow(at - last)
                self.samples.append(self.follow())
                for device in (one for one in self.devices if at >= due[one] - STEP_S):
                    device.report(self.now())
                    due[device] = at + REPORT_S
                last = at
