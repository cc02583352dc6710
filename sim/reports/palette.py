"""One look per decoder in all figures of a report.

A setting has a hue. Its widths are shades of that hue, from the narrowest and lightest to float,
and each width has a marker of its own, so that curves differ in grey too.
"""

import colorsys
from collections.abc import Iterator, Sequence
from itertools import chain, count, cycle
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from ewabp.golden.decoders.settings import FLOAT
from ewabp.sim.reports.entries import Entry
from ewabp.sim.studies.grouping import grouped
from ewabp.sim.studies.labels import TANH_WITHOUT_A_TABLE

# An algorithm's first setting has the same hue in every report.
_OWN_COLOURS = {
    "ewa-relay": "#0072b2",
    "ewa": "#d55e00",
    "momentum": "#009e73",
    "bp-osd": "#8e44ad",
    "relay-bp": "#8c564b",
    "pymatching": "#000000",
    "pymatching-correlated": "#808080",
    "tesseract": "#b8860b",
}
_SPARE_COLOURS = ("#d6338f", "#9a9a00", "#17becf")
_WIDTH_MARKERS: dict[object, str] = dict(zip([*range(3, 13), FLOAT], "^spoPh<>dHD", strict=True))
_BASELINE_MARKERS = "X*+x"
_LIGHTEST, _DARKEST, _HUE_SPREAD = 0.62, 0.22, 0.04
_GOLDEN_RATIO = 0.618034


class Look(NamedTuple):
    colour: str
    marker: str = ""
    line: str = "-"


class Palette:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self._settings: dict[str, str] = {}
        self._decoders: dict[str, Look] = {}
        algorithms = {entry.record.metadata["algorithm"] for entry in entries}
        own_colours = {name: c for name, c in _OWN_COLOURS.items() if name in algorithms}
        unused = [c for name, c in _OWN_COLOURS.items() if name not in algorithms][:4]
        spare, markers = chain(unused, _SPARE_COLOURS, _further_colours()), cycle(_BASELINE_MARKERS)
        # Narrow widths may have no room for the tanh table, but they belong to the same sweep.
        hues = grouped(entries, lambda entry: entry.setting.replace(f" {TANH_WITHOUT_A_TABLE}", ""))
        for setting, own in hues.items():
            colour = own_colours.pop(own[0].record.metadata["algorithm"], None) or next(spare)
            widths = {e.decoder: e for e in sorted(own, key=lambda e: e.bits or np.inf)}.values()
            for entry, shade in zip(widths, _shades(colour, len(widths)), strict=True):
                marker = _WIDTH_MARKERS.get(entry.record.metadata.get("bits", "")) or next(markers)
                self._decoders[entry.decoder] = Look(shade, marker)
                self._settings.setdefault(entry.setting, shade)
            self._settings[setting] = colour

    def of_decoder(self, entry: Entry) -> Look:
        return self._decoders[entry.decoder]

    def of_setting(self, entry: Entry) -> Look:
        """For a line that joins the widths."""
        return Look(self._settings[entry.setting])


def _shades(colour: str, number: int) -> list[str]:
    if number == 1:
        return [colour]
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    # A little change of hue keeps neighbouring shades apart.
    hues = (hue + np.linspace(_HUE_SPREAD, -_HUE_SPREAD, number)) % 1
    lights = np.linspace(_LIGHTEST, _DARKEST, number)
    return [
        to_hex(colorsys.hls_to_rgb(h, light, min(saturation, 1.2 - 0.8 * light)))
        for h, light in zip(hues, lights, strict=True)
    ]


def _further_colours() -> Iterator[str]:
    for number in count():
        yield to_hex(colorsys.hls_to_rgb(number * _GOLDEN_RATIO % 1, 0.42, 0.65))
