import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ewabp import golden

SCRIPT = """
from ewabp.golden import Problem, sample
from ewabp.golden.kernels.drawing import _fill
shots = sample(Problem.from_check_matrix([[1]], 0.25), 1000, seed=0)
print(shots.syndromes.sum(), sum(_fill.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("cache_folder", [None, "elsewhere"])
def test_an_edit_to_what_a_kernel_calls_is_never_run_stale(tmp_path, cache_folder):
    copy = tmp_path / "ewabp" / "golden"
    shutil.copytree(Path(golden.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    if cache_folder:
        environment["NUMBA_CACHE_DIR"] = str(tmp_path / cache_folder)

    def errors_and_cache_hits():
        output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment)
        return tuple(map(int, output.split()))

    errors, hits = errors_and_cache_hits()
    assert (errors_and_cache_hits(), hits) == ((errors, 1), 0)
    called = copy / "base" / "splitmix.py"
    called.write_text(called.read_text().replace("* 2.0**-53", "* 2.0**-55"))
    assert errors_and_cache_hits()[0] > 2 * errors
