"""Damages good samples. ENERGY_PANEL_FUZZ=N makes a run N times as long, with new seeds."""

import copy
import json
import os
import re

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

FACTOR = int(os.environ.get("ENERGY_PANEL_FUZZ") or 0)
TOKEN = re.compile(r"\d+(?:\.\d+)?(?![\d.])|\w+|\s|.", re.DOTALL)
NUMBERS = [0, -1, 1, 2, 13, 24, 60, 99, 9999, 2**31, 2**63, -(2**63) - 1, 10**30, 10**400, 0.5, 1e-320, 1e15, 1e308]
TIMES = ["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2025-03-30T02:30:00", "1969-12-31T23:59:59Z"]
TEXTS = [
    "",
    " ",
    "\0",
    "\ud800",
    "²",
    "٣",
    "İ",
    "a" * 300,
    "9" * 5000,
    "{",
    "{x}",
    "%s",
    "%(a)s",
    "#",
    "+",
    "../..",
    "/",
]
WORDS = [
    *map(str, NUMBERS),
    *TIMES,
    *TEXTS,
    "0000",
    "0001",
    "nan",
    "inf",
    "true",
    "null",
    "[]",
    "{}",
    *"\"';,.:-\n\r\t=",
]
SAMPLED = st.sampled_from([*NUMBERS, *TIMES, *TEXTS, *WORDS[:18], None, True, float("nan"), float("inf")])
VALUES = SAMPLED | st.lists(SAMPLED, max_size=2) | st.sampled_from([{}, [[]], [{}], {"a": 1}]) | st.text(max_size=4)
PLACES = st.randoms(use_true_random=True)  # Hypothesis's own numbers favour the start of a file


def fuzzing(examples):
    return settings(
        max_examples=examples * (FACTOR or 1),
        derandomize=not FACTOR,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def garbled_text(draw, *samples):
    """With a few words replaced, added or lost, or a line repeated."""
    tokens, places = TOKEN.findall(draw(st.sampled_from(samples))), draw(PLACES)
    for word in draw(st.lists(st.sampled_from(WORDS) | st.sampled_from(tokens), min_size=1, max_size=3)):
        numbers = [at for at, token in enumerate(tokens) if token[:1].isdigit()]
        at = places.choice(numbers) if numbers and places.random() < 0.5 else places.randrange(len(tokens))
        tokens[at : at + places.choice((0, 1, 1, 1, 1, 2, 7))] = [word]
    lines = "".join(tokens).splitlines(keepends=True)
    if lines and places.random() < 0.2:
        lines.insert(places.randrange(len(lines)), places.choice(lines))
    return "".join(lines).encode(errors="surrogatepass")


@st.composite
def garbled_tree(draw, *samples):
    """With a few values replaced or lost."""
    top, places = [copy.deepcopy(draw(st.sampled_from(samples)))], draw(PLACES)
    for value in draw(st.lists(VALUES, min_size=1, max_size=3)):
        holder, key = places.choice(list(_places(top)))
        if holder is not top and places.random() < 0.15:
            del holder[key]
        else:
            holder[key] = copy.deepcopy(value)
    return top[0]


def garbled_json(*samples):
    return garbled_tree(*samples).map(lambda tree: json.dumps(tree).encode()) | garbled_text(*map(json.dumps, samples))


def _places(tree):
    for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ():
        yield tree, key
        yield from _places(item)
