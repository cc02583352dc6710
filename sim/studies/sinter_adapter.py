"""Our decoders inside `sinter collect`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import sinter

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.base.paths import PathLike
from ewabp.golden.decoders.decoder import Decoder
from ewabp.golden.decoders.graph_choice import (
    GRAPH_OPTIONS,
    Graphs,
    graph_named,
    require_links_apply,
)
from ewabp.golden.decoders.settings import FLOAT, Settings, parse_option
from ewabp.golden.decoders.settings_file import merge_options, read_settings
from ewabp.golden.problems.problem import Problem

# A correction takes a byte for each fault, which for a large batch is far more than its shots.
_CORRECTION_BYTES = 2**27
_FLAG = re.compile(
    r"(?<![\w-])--([a-z][a-z-]*)(?: (\d+(?:\.\d+)?|auto|clusters|float|local|none)\b)?"
)


def sinter_decoders() -> dict[str, "SinterDecoder"]:
    """For `sinter collect --custom_decoders_module_function ewabp.sim:sinter_decoders`."""
    # Said here, once, since each of sinter's processes compiles the decoders for itself.
    print("ewabp's decoders take links wherever a circuit splits into pieces", file=sys.stderr)
    return {
        "ewabp": SinterDecoder(),
        "ewabp-float": SinterDecoder(bits=FLOAT),
        "ewabp-correlated": SinterDecoder(correlated=True),
    }


@contextmanager
def _naming_keywords() -> Iterator[None]:
    """Refusals name flags, but inside sinter the options are keywords."""

    def keyword(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if name in ("basis", "correlated", "whole"):
            return f"{name}=True"
        return f"{name}={parse_option(name, found[2])!r}" if found[2] else name

    try:
        yield
    except InputError as refusal:
        raise InputError(_FLAG.sub(keyword, str(refusal))) from None


class SinterDecoder(sinter.Decoder):  # type: ignore[misc]
    """A picklable `sinter.Decoder`, with the options of `ewabp decode` as keywords."""

    @_naming_keywords()
    def __init__(
        self,
        *,
        basis: bool = False,
        correlated: bool | None = None,
        detectors: Any = None,
        config: PathLike | None = None,
        **options: Any,
    ) -> None:
        stored = {} if config is None else read_settings(config)
        flags = {"basis": basis, "correlated": correlated, "detectors": detectors, **options}
        merged = merge_options(stored, flags, circuit=True)
        self._graph = {name: merged.pop(name, None) for name in GRAPH_OPTIONS}
        require_links_apply(options, graph_named(self._graph), circuit=True)
        self._settings = Settings.from_options(merged)

    @_naming_keywords()
    def compile_decoder_for_dem(self, *, dem: Any) -> "_CompiledDecoder":
        decoder = None
        # A sweep may well begin at p = 0, which leaves nothing to decode.
        if dem.num_errors and dem.num_detectors:
            graphs = Graphs(partial(Problem.from_detector_error_model, dem), self._graph)
            settings = self._settings
            # Sinter already runs one process per core.
            decoder = graphs.use(settings, lambda graph: settings.decoder(graph.problem, threads=1))
            # Sinter times the decoding, which should not include compiling the kernels.
            decoder.decode_batch(np.zeros((1, dem.num_detectors), np.uint8))
        return _CompiledDecoder(decoder, dem.num_detectors, dem.num_observables)


class _CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, decoder: Decoder | None, detectors: int, observables: int) -> None:
        self._decoder, self._detectors, self._observables = decoder, detectors, observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        packed, width = bit_packed_detection_event_data, -(-self._detectors // 8)
        if packed.ndim != 2 or packed.shape[1] != width:
            raise InputError(f"the shots have the shape {packed.shape}; give (shots, {width})")
        flips = np.zeros((len(packed), self._observables), np.uint8)
        if self._decoder is not None:
            size = max(_CORRECTION_BYTES // self._decoder.problem.num_variables, 1)
            for start in range(0, len(packed), size):
                part = slice(start, start + size)
                events = np.unpackbits(packed[part], 1, self._detectors, bitorder="little")
                flips[part] = self._decoder.decode_batch(events).observables
        return np.packbits(flips, axis=1, bitorder="little")
