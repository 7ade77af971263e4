"""A real scheduler and two worker processes on loopback."""

import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest

import esg
from tests.helpers import rates_only

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
SETTINGS = {"scenarios": 4000, "batch_size": 200, "horizon": 20, "feeds": "none"}


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and a function that kills a worker once it is busy."""
    with ExitStack() as stack:

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
            process = subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file, quiet = tmp_path / "scheduler.json", ["--dashboard-address", "127.0.0.1:0"]
        start("scheduler", "--port", "0", "--no-dashboard", *quiet, "--scheduler-file", file)
        client = stack.enter_context(distributed.Client(scheduler_file=file, timeout=120))
        address = json.loads(file.read_text())["address"]
        options = ["--no-nanny", "--nthreads", "1", "--no-dashboard", *quiet]
        workers = {name: start("worker", address, "--name", name, *options) for name in "ab"}
        client.wait_for_workers(2, timeout=120)
        places = {w["name"]: place for place, w in client.scheduler_info()["workers"].items()}

        def kill_when_busy(ready):
            deadline = time.monotonic() + 300
            while time.monotonic() < deadline:
                if ready() and any("call" in k for k in client.processing()[places["a"]]):
                    return workers["a"].kill()
                time.sleep(0.02)

        yield address, kill_when_busy, workers["a"]


def cubes(runs):
    return [run.manifest.files["scenarios.parquet"] for run in runs]


@pytest.mark.parametrize("command", [esg.run, esg.pack])
def test_losing_a_worker_midway_changes_no_cube(command, cluster, tmp_path):
    address, kill_when_busy, worker = cluster

    def under_way():
        return any(f.stat().st_size > 1e6 for f in tmp_path.glob("**/.*.partial/scenarios.parquet"))

    killer = threading.Thread(target=kill_when_busy, args=[under_way], daemon=True)
    killer.start()
    remote = command(rates_only(), tmp_path / "remote", SETTINGS, scheduler=address)
    assert worker.poll() is not None
    local = command(rates_only(), tmp_path / "local", SETTINGS)
    if command is esg.pack:
        assert not remote.errors and cubes(remote.runs.values()) == cubes(local.runs.values())
    else:
        assert cubes([remote]) == cubes([local])
        assert remote.findings.to_frame().equals(local.findings.to_frame())


def test_an_address_that_is_not_one_gets_a_message(command):
    status, printed = command("run", "--scheduler", "nonsense://127.0.0.1")
    assert status == 2 and "dask scheduler" in printed
