"""Which of the site's phases a charger's terminals are on. The grid meter's settings say which is which."""

from collections.abc import Sequence
from itertools import product
from statistics import fmean

from ems.checking.finding import Finding, Grade
from ems.checking.stages import Stage
from ems.readings import Reading
from ems.site import Charger, Device, Grid, wired_lines
from ems.wording import _

Wiring = tuple[int, bool]  # first phase, swapped
LOOSE = 0.3  # of the highest current, squared and summed: a misplaced phase is 2
LEAST_VOLTS = 2.0  # between phases, to tell them apart


def wiring(stages: Sequence[Stage], charger: Charger, meter: Device, grid: Grid) -> Finding:
    if grid.phases == 1:
        return Finding(Grade.GOOD, charger.id, _("The site has one phase, so none can be mixed up."))
    fitting: list[Wiring] = list(product(range(1, grid.phases + 1), (False, True)))
    for rest, on in ((stages[0], stages[1]), (stages[-4], stages[-3])):
        own = _shape(rest.charger[-1], on.charger[-1]) or ([1.0] if on.phases == 1 else None)
        if own and (seen := _shape(rest.meter[-1], on.meter[-1])):
            errors = {one: _error(own, one, seen, meter, grid) for one in fitting}
            if min(errors.values()) > 1:
                return Finding(Grade.FAULT, charger.id, _("Its currents fit no wiring. Check the meter's clamps."))
            fitting = [one for one in fitting if errors[one] <= min(errors.values()) + LOOSE]
    fitting = _by_voltage(fitting, stages[-1], meter, grid)

    given = charger.first_phase, charger.swapped
    if len({first for first, _swapped in fitting}) > 1 and given in fitting:
        text = _("Its phases could not be told apart. Check again with a car that charges on one phase, or by hand.")
        return Finding(Grade.OPEN, charger.id, text)
    first, swapped = min(fitting, key=lambda one: (one != given, one[1] != charger.swapped))
    known = len({one[1] for one in fitting}) == 1 or charger.phases == 1
    terminals = wired_lines(first, charger.phases if known else 1, grid.phases, swapped)
    order = ", ".join(f"L{line + 1}" for line in terminals)
    text = (
        _("Its terminals are on {order}", order=order)
        if "," in order
        else _("Its first terminal is on {order}", order=order)
    )
    unknown = "" if known else _(" The order of the other two matters only for a car that charges on two.")
    if (first, swapped) == given:
        return Finding(Grade.GOOD, charger.id, _("{text}, as set.{unknown}", text=text, unknown=unknown))
    what = _("rotated") if swapped == charger.swapped else _("swapped")
    return Finding(
        Grade.FAULT,
        charger.id,
        _("Its phases are {what}. {text}.{unknown}", what=what, text=text, unknown=unknown),
        {"first_phase": first, "swapped": swapped},
    )


def _shape(rest: Reading, on: Reading) -> list[float] | None:
    """Each current's change, as a share of the largest."""
    changes = [
        abs((new or 0) - (old or 0)) for new, old in zip(on.currents_a or (), rest.currents_a or (), strict=False)
    ]
    return [change / max(changes) for change in changes] if any(changes) else None


def _placed(values: Sequence[float], first: int, swapped: bool, grid: Grid) -> list[float]:
    by_line = dict(zip(wired_lines(first, len(values), grid.phases, swapped), values, strict=False))
    return [by_line.get(line, 0.0) for line in range(grid.phases)]


def _error(own: Sequence[float], tried: Wiring, seen: Sequence[float], meter: Device, grid: Grid) -> float:
    pairs = zip(_placed(own, *tried, grid), _placed(seen, meter.first_phase, meter.swapped, grid), strict=True)
    return sum((one - other) ** 2 for one, other in pairs)


def _by_voltage(fitting: list[Wiring], rest: Stage, meter: Device, grid: Grid) -> list[Wiring]:
    """The three phases seldom have the same voltage. That settles it only if one wiring fits far better."""
    own, seen = _voltages(rest.charger[-1]), _voltages(rest.meter[-1])
    if len(fitting) == 1 or not own or not seen:
        return fitting
    (best, chosen), (second, _other), *_rest = sorted((_error(own, one, seen, meter, grid), one) for one in fitting)
    return [chosen] if second >= max(2 * LEAST_VOLTS**2, 9 * best) else fitting


def _voltages(reading: Reading) -> list[float] | None:
    volts = [volt for volt in reading.voltages_v or () if volt]
    return [volt - fmean(volts) for volt in volts] if len(volts) == 3 else None
