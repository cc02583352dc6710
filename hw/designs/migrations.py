"""Older versions of `design.json`, brought up to date as they are read.

The numbers here are facts about released files, so they never follow the rest of the source.
"""

import json

from ewabp.golden import InputError
from ewabp.golden.decoders.settings import restored_options
from ewabp.golden.spec.legs import Legs
from ewabp.hw.interface.storage import Stored, digest_of, sha256

FORMAT_VERSION = 5


def migrated(stored: Stored) -> Stored:
    """It keeps its fingerprint and its frames, since its Verilog and bitstreams have those."""
    version = stored["format_version"]
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"format_version is {version!r} and this release reads 1 to {FORMAT_VERSION}; "
            "upgrade ewabp"
        )
    if version <= 4:
        is_unedited = _is_unedited(stored)
        _from_4(stored)
        stored["digest"] = digest_of(stored) if is_unedited else None
    return stored


def _from_4(stored: Stored) -> None:
    """Versions 2 to 4 only added fields, which they left out when off. So this serves 1 to 4."""
    absent = "rounds", "lengths", "readout", "circuit", "baseline", "readout_error", "schedule"
    _give_defaults(stored, **dict.fromkeys(absent))
    switches = dict.fromkeys(("measurements", "doubt", "queue_level"), False)
    _give_defaults(stored["hardware"], queue=None, lanes=None, **switches)
    if stored["readout"]:
        _give_defaults(stored["readout"], perfect=[])
    stored["settings"].pop("first_pass_bits", None)  # the first pass's constants have it too
    stored["settings"] = restored_options(stored["settings"])
    for constants in filter(None, (stored["constants"], stored["constants"].get("first_pass"))):
        gamma = constants["format"]["gamma"]
        constants["format"] |= {"rule": "ewa" if gamma is None else "momentum", "gamma": gamma or 0}
        _give_defaults(constants, finisher=None, wiring=None)
        _give_defaults(constants["legs"], focus=0, guess=False, untested=0)
        if stored["rounds"]:
            _give_defaults(constants, first_pass=None, links=[], handover_slots=8, soft_priors=[])
    stored["cycles"] = _cycles_in_4(stored)


def _cycles_in_4(stored: Stored) -> Stored | None:
    constants, hardware = stored["constants"], stored["hardware"]
    each: Stored = {"sweep": stored["cycles_per_iteration"], "opening_sweeps": 1, "per_leg": 0}
    shell = {"storing": 2, "starting": 2} if stored["rounds"] else {}
    if hardware["lanes"]:
        # Only the worst case shows how long the lanes' readout takes.
        legs = Legs(**constants["legs"])
        each["opening_sweeps"] += legs.guess
        sweeps = each["opening_sweeps"] + legs.max_iterations
        sweeps += legs.most_within(legs.max_iterations).restarts
        besides = 5 + constants["window"][0] if shell else 1
        readout = stored["worst_case_cycles"] - sweeps * each["sweep"] - besides
        return {"passes": [each | {"readout": readout}], **shell}
    if not shell:
        return None
    stages = 9 + max(hardware["pipeline"], 2 * bool(constants["finisher"]))
    passes = filter(None, (constants["first_pass"], constants))
    weighing = [2 * (one["legs"]["solutions"] > 1) for one in passes]
    return {"passes": [each | {"per_leg": stages + w, "readout": 0} for w in weighing], **shell}


def _give_defaults(section: Stored, **defaults: object) -> None:
    section |= defaults | section


def _is_unedited(stored: Stored) -> bool:
    """In these versions the fingerprint shows edits, and `step_digest` one to the step."""
    descriptive = "name", "rounds", "priors", "correlation"
    essence = [
        {key: value for key, value in stored["problem"].items() if key not in descriptive},
        stored["constants"],
        {key: value for key, value in stored["hardware"].items() if key != "name"},
        *(stored[section] for section in ("rounds", "readout") if section in stored),
    ]
    fingerprint = sha256(json.dumps(essence, sort_keys=True))
    step_digest = sha256(f"{fingerprint} {float(stored['settings']['step'])}")[:16]
    has_its_step = stored.get("step_digest", step_digest) == step_digest
    return has_its_step and fingerprint == str(stored["fingerprint"])
