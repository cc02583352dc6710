"""The quick estimate: each kind of element is synthesised once, and so is the top module."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from ewabp.fpga.netlist import Area, Module, area_of, read_modules, trim_carry_chains, writing
from ewabp.fpga.targets import Target
from ewabp.fpga.tools import Workspace
from ewabp.golden import InputError

TOP_LOGIC = "top"
_MODULE = re.compile(r"^\s*module\s+(\w+)\b.*?^\s*endmodule\b", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(r"^\s*(?:(?:module|input|output)\b[^;]*;|endmodule\b)", re.MULTILINE)
# Starting Yosys takes seconds, but one run over thousands of modules would fill its memory.
_CHARACTERS_A_RUN = 1_000_000
_HOLDER = "ewabp__holder"  # no design's name has a double underscore


@dataclass(frozen=True)
class Share:
    """What all the elements of one sort take together."""

    count: int
    kinds: int
    luts: int
    ffs: int
    block_rams: int = 0
    carries: int = 0


def modules_of(verilog: str, top: str) -> dict[str, str]:
    modules = {found[1]: found[0] for found in _MODULE.finditer(verilog)}
    if top not in modules:
        raise InputError(f"decoder.v has no module {top}; generate it again")
    return modules


def estimate(
    work: Workspace, modules: dict[str, str], top: str, target: Target
) -> dict[str, Share]:
    """By sort of element: variable, check, controller and so on, and the top module's own logic."""
    elements = {name: text for name, text in modules.items() if name != top}
    ports = "\n".join(line for text in elements.values() for line in _DECLARATION.findall(text))
    netlist = _synthesise(work, target, top, modules[top], ports, 0, len(modules))[top]
    areas = {top: area_of(netlist, target)}
    placed: dict[str, Counter[str]] = defaultdict(Counter)
    for instance, cell in netlist["cells"].items():
        if cell["type"] in elements:
            placed[re.sub(r"_\d+$", "", instance)][cell["type"]] += 1
    placed[TOP_LOGIC][top] = 1

    for batch in _batches(elements):
        instances = "".join(f"(* keep *) {name} of_{name} ();\n" for name in batch)
        holder = f"module {_HOLDER} ();\n{instances}endmodule"
        source = "\n".join([holder, *(elements[name] for name in batch)])
        netlists = _synthesise(work, target, _HOLDER, source, "", len(areas), len(modules))
        areas |= {name: area_of(netlists[name], target) for name in batch}
    return {sort: _share(kinds, areas) for sort, kinds in sorted(placed.items())}


def _share(kinds: Counter[str], areas: dict[str, Area]) -> Share:
    total = sum((areas[name] for name in kinds.elements()), Area())
    return Share(kinds.total(), len(kinds), total.luts, total.ffs, total.block_rams, total.carries)


def _batches(elements: dict[str, str]) -> Iterator[list[str]]:
    batch, size = [], 0
    for name, text in elements.items():
        batch.append(name)
        size += len(text)
        if size >= _CHARACTERS_A_RUN:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _synthesise(
    work: Workspace, target: Target, top: str, source: str, black_boxes: str, done: int, total: int
) -> dict[str, Module]:
    (work.folder / "part.v").write_text(source + "\n", encoding="utf-8")
    (work.folder / "boxes.v").write_text(black_boxes + "\n", encoding="utf-8")
    script = ["read_verilog -lib boxes.v", "read_verilog part.v"]
    script += [*target.script(top, flatten=False), *writing("part.json")]
    work.yosys(script, stage="synthesis of each kind of element", done=done, total=total)
    modules = read_modules(work.folder / "part.json")
    for module in modules.values():
        trim_carry_chains(module)
    return modules
