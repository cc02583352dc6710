"""The manual's examples run as printed, and its links lead somewhere."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from support import succeeds

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_A_BOARD = {"boards.md"}
INSTALLING = re.compile(r"(pip|make|python3|\.) ")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.name not in NEEDS_A_BOARD and (blocks(page, "sh") or blocks(page, "python"))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for block in blocks(page, "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("ewabp ") and ">" not in line:
                succeeds(*shlex.split(line, comments=True)[1:])
            elif not INSTALLING.match(line):
                subprocess.run(line, shell=True, check=True)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-").lower() for t in titles]


def test_docstring_examples_run():
    attempted = 0
    for name in ("golden", "sim"):
        package = importlib.import_module(f"ewabp.{name}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if ">>>" in Path(found.module_finder.find_spec(found.name).origin).read_text():
                outcome = doctest.testmod(importlib.import_module(found.name))
                assert outcome.failed == 0, found.name
                attempted += outcome.attempted
    assert attempted > 5
