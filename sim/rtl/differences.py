"""Saying how an answer differs from the model's."""

from ewabp.hw.interface.frames import Frame


def output_difference(frame: Frame, got: int, wanted: int) -> str | None:
    """In words, the first place where an output frame differs from the model's."""
    if got == wanted:
        return None
    seen, expected = frame.split(got), frame.split(wanted)
    name = next((name for name in seen if seen[name] != expected[name]), None)
    prefix = f"iteration {expected['iterations']}, output"
    if name is None:
        return f"{prefix}: the padding is not 0"
    if name not in ("observables", "x", "z"):
        return f"{prefix}: {name} is {seen[name]}, the model's {expected[name]}"
    differing = seen[name] ^ expected[name]
    place = (differing & -differing).bit_length() - 1
    noun = "observable" if name == "observables" else "fault" if "z" not in seen else "qubit"
    bit = seen[name] >> place & 1
    return f"{prefix}: {name} of {noun} {place} is {bit}, the model's {1 - bit}"
