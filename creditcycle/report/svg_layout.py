"""Where each mark of a page's chart goes. ``templates/blocks.html`` draws them."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate

from creditcycle.report.display_table import in_unit, unit_of

Point = tuple[float, float]

WIDE, HALF = 960, 464
_LEFT, _TOP = 52, 26
_LINE_HEIGHT = 13
_LABEL_LETTERS = 14
_COLOURS = 7


@dataclass(frozen=True)
class Axis:
    values: Sequence[float]
    """Those of its ticks."""
    low: float
    high: float
    start: float
    end: float

    @classmethod
    def over(cls, values: Sequence[float], start: float, end: float, whole: bool = False) -> "Axis":
        """Widened to round numbers; or, if ``whole``, with whole-numbered ticks inside it."""
        low, high = min(values), max(values)
        high = high if high > low else low + 1
        rough = max((high - low) / (8 if whole else 5), whole)
        power = 10 ** math.floor(math.log10(rough))
        step = next(n * power for n in (1, 2, 5, 10) if n * power >= rough)
        first, last = math.floor(low / step), math.ceil(high / step)
        if not whole:
            low, high = first * step, last * step
        ticks = [n * step for n in range(first, last + 1) if low <= n * step <= high]
        return cls(ticks, low, high, start, end)

    def at(self, value: float) -> float:
        along = (value - self.low) / (self.high - self.low)
        return round(self.start + along * (self.end - self.start), 1)


@dataclass(frozen=True)
class Step:
    kind: str
    """``balance``, ``rise`` or ``fall``."""
    words: Sequence[str]
    amount: str
    x: float
    top: float
    height: float
    level: float
    """Where it leaves the running total."""


@dataclass(frozen=True)
class Waterfall:
    title: str
    unit: str
    y: Axis
    slot: float
    steps: Sequence[Step]


def waterfall(title: str, amounts: Mapping[str, Decimal], currency: str) -> Waterfall:
    """The first and last amounts are balances, and those between them changes."""
    *moves, closing = amounts.values()
    ends = [*accumulate(moves), closing]
    starts = [Decimal(0), *ends[:-2], Decimal(0)]
    largest = max(map(abs, ends))
    size, unit = (1000, "thousand") if 10**4 <= largest < 10**6 else unit_of(largest)
    y = Axis.over([0, *(float(end) / size for end in ends)], 250, _TOP + 8)
    slot = (WIDE - _LEFT) / len(amounts)
    steps = []
    for n, (name, amount) in enumerate(amounts.items()):
        balance = n in (0, len(moves))
        before, after = y.at(float(starts[n]) / size), y.at(float(ends[n]) / size)
        steps.append(
            Step(
                kind="balance" if balance else "rise" if amount > 0 else "fall",
                words=textwrap.wrap(name, 12, break_long_words=False),
                amount=in_unit(amount, size, signed=not balance),
                x=round(_LEFT + slot * (n + 0.5), 1),
                top=min(before, after),
                height=max(round(abs(before - after), 1), 1),
                level=after,
            )
        )
    return Waterfall(title, f"{currency} {unit}".strip(), y, slot, steps)


@dataclass(frozen=True)
class Line:
    name: str
    label: str
    colour: int
    dashed: bool
    points: Sequence[Point]
    label_y: float


@dataclass(frozen=True)
class Lines:
    title: str
    x_label: str
    y_label: str
    width: int
    x: Axis
    y: Axis
    lines: Sequence[Line]


def lines(
    title: str,
    series: Sequence[tuple[str, Sequence[Point]]],
    x_label: str,
    y_label: str,
    width: int = HALF,
    history: bool = False,
) -> Lines | None:
    """Each line is named at its end, so colour is never the only key.

    With ``history`` the first is what happened, in black, and the others are dashed.
    """
    if not series:
        return None
    xs, ys = zip(*(point for _, points in series for point in points), strict=True)
    labels = [_shortened(name) for name, _ in series]
    bottom = _TOP + max(210, _LINE_HEIGHT * len(series))
    x = Axis.over(xs, _LEFT, width - 14 - 7.5 * max(map(len, labels)), whole=True)
    y = Axis.over([0, *ys], bottom, _TOP)
    places = _spread([y.at(points[-1][1]) for _, points in series], bottom)
    drawn = [
        Line(
            name=name,
            label=labels[n],
            colour=(n - history) % _COLOURS,
            dashed=n > 0 if history else n // _COLOURS % 2 == 1,
            points=[(x.at(a), y.at(b)) for a, b in points],
            label_y=places[n],
        )
        for n, (name, points) in enumerate(series)
    ]
    return Lines(title, x_label, y_label, width, x, y, drawn)


def _shortened(name: str) -> str:
    return name if len(name) <= _LABEL_LETTERS else name[: _LABEL_LETTERS - 1] + "…"


def _spread(wanted: Sequence[float], bottom: float) -> list[float]:
    """Heights near those wanted, in the same order and a line of text apart."""
    places, floor = list(wanted), -math.inf
    order = sorted(range(len(places)), key=places.__getitem__)
    for n in order:
        floor = places[n] = max(places[n], floor + _LINE_HEIGHT)
    for n in reversed(order):
        places[n] = min(places[n], bottom)
        bottom = places[n] - _LINE_HEIGHT
    return places


@dataclass(frozen=True)
class Bars:
    title: str
    amounts: Sequence[tuple[str, Decimal]]
    mark: tuple[str, Decimal]
    """The amount that they are compared with."""

    def __bool__(self) -> bool:
        return bool(self.amounts)

    def percent(self, amount: Decimal) -> float:
        largest = max(self.mark[1], *(amount for _, amount in self.amounts))
        return round(max(float(100 * amount / largest), 0), 2) if largest > 0 else 0


@dataclass(frozen=True)
class Mix:
    """Bars of 100%, each split the same way."""

    title: str
    parts: Sequence[str]
    bars: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Heat:
    title: str
    corner: str
    columns: Sequence[str]
    rows: Mapping[str, Sequence[tuple[str, float]]]
    """Each cell's text, and its share of the row."""
    note: str = ""

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Picture:
    title: str
    png_base64: str
