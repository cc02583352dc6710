"""Running experiments by name, and writing what they find."""

from collections.abc import Callable, Iterator, Sequence

from ewabp.golden.base.extras import import_extra
from ewabp.golden.base.validation import choice
from ewabp.golden.base.writing import write_files
from ewabp.sim.paper.experiments import adaptive, planar, qldpc, rules, toric, xzzx
from ewabp.sim.paper.findings import Findings
from ewabp.sim.paper.lab import Lab
from ewabp.sim.paper.trapping_set import trapping_set
from ewabp.sim.reports.plotting import IMAGE_FORMATS, render

EXPERIMENTS: dict[str, Callable[[Lab], Findings]] = {
    "trapping-set": trapping_set,
    "rules": rules,
    "toric": toric,
    "planar": planar,
    "xzzx": xzzx,
    "qldpc": qldpc,
    "adaptive": adaptive,
}
_WITH_BP_OSD = ("rules", "qldpc")


def run_experiments(lab: Lab, names: Sequence[str], image_format: str) -> Iterator[Findings]:
    """Each experiment's findings as it ends; all, if none is named.

    Each leaves its plots in the lab's folder, and claims.md has the experiments of this run.
    """
    image_format = choice("format", image_format, IMAGE_FORMATS)
    chosen = [choice("experiment", name, EXPERIMENTS) for name in names] or list(EXPERIMENTS)
    for name in _WITH_BP_OSD:
        if name in chosen:
            import_extra("ldpc", "peers", f"the experiment {name}")
    page = ["# The claims of arXiv:2407.11523, measured\n"]
    for name in dict.fromkeys(chosen):
        findings = EXPERIMENTS[name](lab)
        page.append(findings.markdown(image_format))
        images = {
            f"{stem}.{image_format}": render(figure, image_format)
            for stem, figure in findings.figures.items()
        }
        write_files(lab.folder, {**images, "claims.md": "\n".join(page)})
        yield findings
