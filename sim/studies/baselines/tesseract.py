"""Tesseract (Aghababaie Beni, Higgott and Shutty, 2025), which searches for the likeliest error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ewabp.golden.base.declarations import Group, setting, word
from ewabp.golden.base.matrices import Bytes, canonical, row_lists
from ewabp.golden.problems.problem import Problem
from ewabp.sim.studies.baselines.base import Engine
from ewabp.sim.studies.baselines.binary import BinaryBaseline, ShotDecoder

# Its paper's two settings, with the seed of its own sinter decoders: beam, orders and queue.
_BEAMS = {"long": (20, 21, 1_000_000), "short": (15, 16, 200_000)}
_SEED = 2384753


@dataclass(frozen=True, kw_only=True)
class Tesseract(BinaryBaseline):
    """A shot has not converged if every search gave up."""

    name = "tesseract"
    package = "tesseract_decoder"
    extra = "tesseract"
    iterates = False

    beam: str = setting(
        "long",
        check=word(_BEAMS),
        group=Group.BASELINES,
        metavar="long|short",
        help="tesseract: its authors' more accurate settings (default), or their quicker ones.",
    )

    def engine(self, problem: Problem, library: Any) -> Engine:
        beam, orders, queue = _BEAMS[self.beam]

        def build(checks: Any, priors: Any) -> ShotDecoder:
            # The search needs positive costs, so it gets the exceptions from the likely errors.
            likely = (priors > 0.5).astype(np.uint8)
            usual, model = checks @ likely & 1, _model(checks, np.minimum(priors, 1 - priors))
            decoder = library.tesseract.TesseractConfig(
                dem=model,
                det_beam=beam,
                beam_climbing=True,
                no_revisit_dets=True,
                pqlimit=queue,
                det_orders=library.utils.build_det_orders(model, orders, seed=_SEED),
                merge_errors=False,  # columns with the same checks may flip other observables
            ).compile_decoder()

            def decode(syndrome: Bytes) -> tuple[Bytes, int]:
                bits = likely.copy()
                bits[decoder.decode_to_errors(syndrome != usual)] ^= 1
                return bits, 0

            return decode

        return self.engine_from(build, problem)


def _model(checks: Any, priors: Any) -> Any:
    """A detector error model with an error for each column."""
    import stim

    by_column = canonical(checks.T)
    errors = (
        f"error({p!r}) {' '.join(f'D{check}' for check in fired)}"
        for p, fired in zip(priors.tolist(), row_lists(by_column, by_column.indices), strict=True)
    )
    return stim.DetectorErrorModel("\n".join([f"detector D{checks.shape[0] - 1}", *errors]))
