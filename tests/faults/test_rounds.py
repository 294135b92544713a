"""A few rounds on real processes. They mostly wait, so three homes run at once. `benchmarks/faults.py` plays all."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faults.installations import Embedded, Stack
from tests.faults.rounds import home

pytestmark = pytest.mark.timeout(600)


def play(kind, folder, *rounds, tamper=lambda house: None):
    with home(kind, folder) as running:
        tamper(running.house)
        outcomes = []
        for seed, (name, seconds) in enumerate(rounds):
            if not (outcomes and outcomes[-1].complaints):
                outcomes.append(running.play(name, seed, seconds))
        return outcomes


def hide_ten_amps(house):
    send = house.meter.link.send
    house.meter.link.send = lambda topic, state: send(
        topic, state | {"currents_a": [max(0, amps - 10) for amps in state["currents_a"]]}
    )


@pytest.fixture(scope="module")
def homes(tmp_path_factory):
    with ThreadPoolExecutor(3) as pool:

        def start(kind, *rounds, **options):
            return pool.submit(play, kind, tmp_path_factory.mktemp(kind.kind), *rounds, **options)

        yield {
            "embedded": start(Embedded, ("boot with a wrong clock", 3), ("kill broker", 1)),
            "stack": start(Stack, ("stall core", 11)),
            "lying meter": start(Embedded, ("lock the database", 8), tamper=hide_ten_amps),
        }


@pytest.mark.parametrize("kind", ["embedded", "stack"])
def test_the_fuse_holds_the_cars_are_ready_and_nothing_is_lost(homes, kind):
    for outcome in homes[kind].result():
        assert not outcome.complaints, "\n".join([*outcome.complaints, *outcome.story])
        assert (outcome.sessions, outcome.wishes) == (3, 5)


def test_the_judge_sees_an_overload_that_the_product_cannot(homes):
    (outcome,) = homes["lying meter"].result()
    assert any(one.startswith("fuse: passed") for one in outcome.complaints), outcome
