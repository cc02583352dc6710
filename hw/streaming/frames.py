"""The streaming core's frames: their fields, and the values that the model gives them."""

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.sliding import Settled
from ewabp.golden.spec.round_constants import RoundConstants
from ewabp.hw.interface.frames import Frame, bits_to_int

_USUAL_COUNT = 1000


def frames_of(constants: RoundConstants, stream_width: int | None) -> dict[str, Frame]:
    layout = constants.windows.layout
    count_bits = low_bits = sum(each.spec.largest_count for each in constants.passes).bit_length()
    if constants.open_top:
        # Default cores with an open top have a larger cap, which must not move `observables`.
        low_bits = min(count_bits, (_USUAL_COUNT * len(constants.passes)).bit_length())
    sweeps = ", with the finisher's sweeps" * bool(constants.spec.finisher)
    taken = {
        "syndrome": (layout.num_checks, "one round's detectors; see Detectors"),
        "last": (1, "this is the experiment's last round"),
    }
    given = {
        "converged": (1, "every window of this experiment so far converged"),
        "frame_error": (
            1,
            "this experiment had a frame of the wrong length, or too few rounds; "
            "ignore its observables",
        ),
        "queue_full": (1, "the queue has been full since the previous answer"),
        "last": (1, "this is the experiment's final answer"),
        "iterations": (low_bits, "iterations taken in this window" + sweeps),
        "observables": (
            layout.num_observables,
            "bit i: the rounds committed so far flip observable i",
        ),
        "iterations_high": (count_bits - low_bits, f"add {1 << low_bits:,} iterations for each"),
    }
    return {"input": Frame.packed(taken, stream_width), "output": Frame.packed(given, stream_width)}


def round_frames(frame: Frame, rounds: Bytes) -> list[int]:
    """The input frames of one experiment, from its bits by round."""
    return [
        frame.join({"syndrome": bits_to_int(bits), "last": round_ == len(rounds) - 1})
        for round_, bits in enumerate(rounds)
    ]


def answer_bytes(frame: Frame, settled: Settled, last: bool) -> Bytes:
    """One window's answer in each experiment. `queue_full` is 0, since it depends on the timing."""
    zeros = np.zeros_like(settled.iterations)
    return frame.pack(
        {
            "converged": settled.converged,
            "frame_error": zeros,
            "queue_full": zeros,
            "last": zeros + last,
            "iterations": settled.iterations,
            "observables": settled.observables,
            "iterations_high": settled.iterations >> frame.fields["iterations"].width,
        }
    )
