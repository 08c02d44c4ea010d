"""The last minutes of a few values of each run, in memory, for the status page."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from flowcomputer.core.arrays import Floats, Ints
from flowcomputer.engine.layout import Layout
from flowcomputer.outputs.feed import Snapshot
from flowcomputer.units import results

SAMPLE_INTERVAL = 2.0
SAMPLES = 300
TRENDED = (
    results.MASS_FLOW,
    results.VOLUME_FLOW,
    results.BASE_VOLUME_FLOW,
    results.NET_BASE_VOLUME_FLOW,
    results.DP,
    results.PRESSURE,
    results.TEMPERATURE,
    results.SOUND_SPEED,
)
HEIGHT = 200
MIN_SPAN = 0.002  # of the value: the last digit's noise must not look like a swing
_STEPS = {rise: f"l1 {rise}" for rise in range(-HEIGHT, HEIGHT + 1)}


@dataclass(frozen=True)
class Trend:
    """One value's last minutes, ready to draw."""

    path: str  # SVG, broken where there was no value
    box: str  # its view box
    low: float
    high: float
    seconds: float


class Trends:
    """The samples that the charts are drawn from."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._places: dict[tuple[str, str], int] = {}
        self._columns: Ints = np.zeros(0, dtype=np.int64)
        # Each sample keeps its own places, so a reload loses nothing and copies nothing.
        self._samples: deque[tuple[dict[tuple[str, str], int], Floats]] = deque(maxlen=SAMPLES)

    def sample(self, snapshot: Snapshot) -> None:
        if (layout := snapshot.engine.layout) is not self._layout:
            found = {
                (name, key): columns[key].index
                for name, columns in zip(layout.names, layout.by_run, strict=True)
                for key in (result.key for result in TRENDED)
                if key in columns
            }
            self._layout = layout
            self._places = {place: position for position, place in enumerate(found)}
            self._columns = np.array(list(found.values()), dtype=np.int64)
        values = snapshot.frame.table[0].take(self._columns)
        self._samples.append(({} if snapshot.stalled else self._places, values))

    def of(self, name: str, key: str) -> Trend:
        place = name, key
        values = np.array(
            [row[places[place]] if place in places else nan for places, row in self._samples]
        )
        width = max(len(values) - 1, 1)
        box, seconds = f"0 0 {width} {HEIGHT}", width * SAMPLE_INTERVAL
        known = values[np.isfinite(values)]
        if not len(known):
            return Trend("", box, nan, nan, seconds)
        low, high = float(known.min()), float(known.max())
        span = max(high - low, MIN_SPAN * max(-low, high)) or 1.0
        heights = HEIGHT * (0.5 - 0.9 * (values - (low + high) / 2) / span)
        return Trend("".join(_strokes(heights)), box, low, high, seconds)


def _strokes(heights: Floats) -> Iterator[str]:
    edges = np.flatnonzero(np.diff(np.isfinite(heights), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        stretch = heights[start:end].round().astype(int)
        yield f"M{start} {stretch[0]}h0" + "".join(
            map(_STEPS.__getitem__, np.diff(stretch).tolist())
        )
