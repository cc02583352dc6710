"""A real Dask scheduler and two workers on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from ewabp.golden import InputError, ToolError
from ewabp.sim import read_study, run_study, sweep
from support import wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and process, and the workers' processes."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments)]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        found = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", found)

        def listening():
            assert scheduler.poll() is None
            return found.exists() and found.read_text().endswith("}")

        wait_until(listening, "the scheduler")
        address = json.loads(found.read_text())["address"]
        workers = [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, scheduler, workers


def test_a_study_survives_a_worker_and_reports_a_lost_scheduler(cluster, tmp_path):
    address, scheduler, workers = cluster
    points = sweep("planar:3", p=0.05, algorithm="ewa", bits=[4, 6])
    out, shots = tmp_path / "study.csv", 600_000

    def killing(process, after):
        return lambda stage, done, total: done > after and process.kill()

    remote = run_study(points, shots, out=out, scheduler=address, progress=killing(workers[0], 1e5))
    assert workers[0].wait(timeout=60) == -9
    local = run_study(points, shots, workers=1)
    assert [(r.errors, r.counts) for r in remote] == [(r.errors, r.counts) for r in local]

    with pytest.raises(ToolError, match="cluster failed"):
        run_study(points, 10**9, out=out, scheduler=address, progress=killing(scheduler, shots))
    assert read_study(out)[0].shots > shots


def test_wrong_arguments_are_refused(monkeypatch):
    points = sweep("steane", p=0.1)
    with pytest.raises(InputError, match="--workers does not apply"):
        run_study(points, 10, workers=2, scheduler="nonsense://")
    with pytest.raises(ToolError, match="no Dask scheduler"):
        run_study(points, 10, scheduler="nonsense://")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"\.\[dask\]"):
        run_study(points, 10, scheduler="nonsense://")


def test_a_scheduler_with_other_software_is_named_in_one_line(cluster):
    address, points = cluster[0], sweep("steane", p=0.1)

    def lose_ewabp():
        import importlib.metadata as metadata

        find = metadata.distribution
        metadata.distribution = lambda name: find("absent" if name == "ewabp" else name)

    def pass_for_another_release():
        from distributed import versions

        report = versions.get_package_info
        versions.get_package_info = lambda names: report(names) | {"dask": "2024.1.0"}

    causes = {lose_ewabp: "has no ewabp", pass_for_another_release: "has dask 2024.1.0 and this"}
    for change, cause in causes.items():
        with distributed.Client(address, set_as_default=False) as client:
            client.run_on_scheduler(change)
        with pytest.raises(ToolError, match=f"^the .*scheduler {cause}.*$"):
            run_study(points, 10, scheduler=address)
