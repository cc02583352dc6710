"""Yosys's JSON netlists: what they hold, and what their cells are called."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ewabp.fpga.targets import Target

Module = dict[str, Any]

# nextpnr starts each ECP5 carry chain with a cell of its own, and ends it with another if the
# last carry is used.
_CARRY_CELL = "CCU2C"
_UNCONNECTED = ["x"]


@dataclass(frozen=True)
class Area:
    luts: int = 0
    ffs: int = 0

    def __add__(self, other: "Area") -> "Area":
        return Area(self.luts + other.luts, self.ffs + other.ffs)


def writing(file: str) -> list[str]:
    """The end of a script: the netlist, without the insides of library cells."""
    return ["delete t:$scopeinfo", "blackbox =A:whitebox", f"write_json {file}"]


def read_modules(path: Path) -> dict[str, Module]:
    modules: dict[str, Module] = json.loads(path.read_text(errors="replace"))["modules"]
    return modules


def trim_carry_chains(module: Module) -> None:
    """Disconnect each carry that nothing reads, or nextpnr spends two LUTs on bringing it out."""
    ends: Counter[Any] = Counter()
    for cell in module["cells"].values():
        for bits in cell["connections"].values():
            ends.update(bits)
    for port in module["ports"].values():
        ends.update(port["bits"])
    for pins in _carry_pins(module):
        if ends[pins["COUT"][0]] == 1:
            pins["COUT"] = _UNCONNECTED


def area_of(module: Module, target: Target) -> Area:
    """Of a module's own cells, once its carry chains are trimmed."""
    cells = Counter(cell["type"] for cell in module["cells"].values())
    carry_ins = [pins["CIN"][0] for pins in _carry_pins(module)]
    carry_outs = {pins["COUT"][0] for pins in _carry_pins(module) if pins["COUT"] != _UNCONNECTED}
    starts = sum(carry not in carry_outs for carry in carry_ins)
    cells[_CARRY_CELL] += starts + len(carry_outs.difference(carry_ins))
    return Area(
        sum(cells[cell] * sites for cell, sites in target.lut_cells.items()),
        sum(count for cell, count in cells.items() if cell.startswith(target.flip_flop_prefix)),
    )


def register_name(module: Module, placed_cell: str) -> str:
    """The Verilog name of the register in a cell of nextpnr's, or else that of the cell."""
    # On iCE40 a LUT and its flip-flop are one cell, which has the LUT's name.
    name = placed_cell.removesuffix("_DFFLC").removesuffix("_LC")
    pins = module["cells"].get(name, {}).get("connections", {})
    if "O" in pins:
        others = (cell["connections"] for cell in module["cells"].values())
        pins = next((other for other in others if other.get("D") == pins["O"]), {})
    if not pins.get("Q"):
        return placed_cell
    (bit,) = pins["Q"]
    names = [
        f"{net}[{details['bits'].index(bit)}]" if len(details["bits"]) > 1 else net
        for net, details in module["netnames"].items()
        if bit in details["bits"] and not details["hide_name"]
    ]
    return min(names, key=_vagueness, default=placed_cell)


def _vagueness(name: str) -> tuple[bool, bool, bool, int]:
    """Made-up names say least, and then those of the ports that only pass a value on."""
    local = name.rpartition(".")[2]
    return local.startswith(("_", "$")), "to_" in name, "." not in name, len(name)


def _carry_pins(module: Module) -> list[dict[str, Any]]:
    return [cell["connections"] for cell in module["cells"].values() if cell["type"] == _CARRY_CELL]
