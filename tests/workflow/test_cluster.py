"""Commands in processes of their own, against a real scheduler and workers on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest.mock import Mock

import pytest

import esg
from esg.workflow.parallel import cluster as dask_tasks
from tests.helpers import ROOT, run_esg, write_csv

pytest.importorskip("distributed")
BOOK = ROOT / "tests" / "fixtures" / "format-1" / "small-book"
LARGE = ("--set", "scenarios=5000", "--set", "batch_size=100", "--set", "horizon=10")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(ready, process):
    deadline = time.monotonic() + 600
    while not ready():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    """It makes no client, as one here could stand in for one that a command lacks."""

    def __init__(self, stack, folder):
        self.stack, self.folder, file = stack, folder, folder / "scheduler.json"
        self.scheduler = self.start(
            "dask", "scheduler", "--port", "0", *LOCAL, "--scheduler-file", file
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments, **environment):
        log = self.folder / f"{len(list(self.folder.glob('*.log')))}.log"
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
            stdout=self.stack.enter_context(log.open("w")),
            stderr=subprocess.STDOUT,
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        process.printed = log.read_text
        return process

    def worker(self):
        process = self.start(
            "dask", "worker", self.address, "--no-nanny", "--nthreads", "1", *LOCAL
        )
        wait_until(lambda: "Registered to" in process.printed(), process)
        return process

    def esg(self, *arguments, patience="10m"):
        setting = {"DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT": patience}
        return self.start("esg", *arguments, "--out", "far", "--scheduler", self.address, **setting)

    def wait_for_scenarios(self, command):
        cube = self.folder / ".far.partial" / "scenarios.parquet"
        wait_until(lambda: cube.exists() and cube.stat().st_size > 1e5, command)


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.fixture(scope="module")
def near(tmp_path_factory):
    folder = tmp_path_factory.mktemp("near")
    assert run_esg(folder, "run", BOOK, *LARGE).returncode == 0
    return esg.load(folder / "esg-output")


def cubes(pack):
    return {
        p.name: esg.load(p).manifest.files["scenarios.parquet"]
        for p in pack.glob("[!.]*/")
        if p.is_dir()
    }


@pytest.mark.slow
def test_a_pack_outlasts_its_workers_and_equals_the_local_one(cluster, tmp_path):
    book = shutil.copytree(BOOK, tmp_path / "book")
    write_csv(book / "sets.csv", [["set", "seed"], *([f"seed_{n}", n] for n in range(7))])
    workers = cluster.worker(), cluster.worker()
    command = cluster.esg("pack", book, patience="1s")
    for worker, sets in zip(workers, (2, 5), strict=True):
        wait_until(lambda sets=sets: f"Sets: {sets} of 10" in command.printed(), command)
        worker.kill()
    assert command.wait(600) == 2 and "no workers left" in command.printed()
    done = cubes(tmp_path / "far")
    assert 5 <= len(done) < 10 and "Traceback" not in command.printed()
    cluster.worker()
    command = cluster.esg("pack", book)
    assert command.wait(600) == 0 and command.printed().count("up to date") == len(done)
    assert run_esg(tmp_path, "pack", book, "--out", "near", "--workers", 1).returncode == 0
    assert len(cubes(tmp_path / "near")) == 10 and cubes(tmp_path / "far") == cubes(
        tmp_path / "near"
    )


@pytest.mark.slow
def test_a_tuned_run_on_workers_equals_the_local_one(cluster, tmp_path):
    tuned = {"scenarios": 300, "batch_size": 100, "horizon": 6, "steps_per_year": 2}
    sets = [part for pair in tuned.items() for part in ("--set", "{}={}".format(*pair))]
    cluster.worker(), cluster.worker()
    assert cluster.esg("run", *sets).wait(600) == run_esg(tmp_path, "run", **tuned).returncode == 0
    far, near = (esg.load(tmp_path / name).manifest.files for name in ("far", "esg-output"))
    assert all(far[name] == near[name] for name in ("scenarios.parquet", "tuning.json"))


@pytest.mark.slow
def test_a_run_says_that_it_has_no_worker_and_goes_on_with_a_new_one(cluster, near, tmp_path):
    worker, command = cluster.worker(), cluster.esg("run", BOOK, *LARGE)
    cluster.wait_for_scenarios(command)
    worker.kill()
    wait_until(lambda: "lost its last worker. Waiting 600 s" in command.printed(), command)
    cluster.worker()
    assert command.wait(600) == 0
    far = esg.load(tmp_path / "far")
    assert far.manifest.files["scenarios.parquet"] == near.manifest.files["scenarios.parquet"]
    assert far.findings.to_frame().equals(near.findings.to_frame())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "message"), [("worker", "no workers left"), ("scheduler", "lost")]
)
def test_a_run_that_loses_its_cluster_keeps_what_is_done(lost, message, cluster, near, tmp_path):
    worker, command = cluster.worker(), cluster.esg("run", BOOK, *LARGE, patience="1s")
    cluster.wait_for_scenarios(command)
    (worker if lost == "worker" else cluster.scheduler).kill()
    assert command.wait(600) == 2 and "Traceback" not in command.printed()
    assert message in command.printed() and "far.unfinished" in command.printed()
    kept = esg.load(tmp_path / "far.unfinished")
    assert (kept.manifest.kind, kept.parameters) == ("calibration", near.parameters)
    first = esg.ScenarioSet(kept.folder / "untested-scenarios.parquet")["deflator"]
    assert len(first) >= 100 and (first == near.scenarios["deflator"][: len(first)]).all()
    assert not (tmp_path / "far").exists()


CUT_WHILE_SENDING = """
import logging, sys
from esg.workflow.parallel.cluster import connected

async def cut(stream):
    stream.send({"op": "heartbeat-client"})
    stream.comm.abort()
    await stream.stopped.wait()

with connected(sys.argv[1]) as cluster:
    cluster.client.sync(cut, cluster.client.scheduler_comm)
    logging.getLogger("distributed.core").error("A fault", exc_info=KeyError("of another kind"))
"""


@pytest.mark.slow
def test_a_connection_cut_while_sending_prints_no_traceback_and_other_faults_show(
    cluster, tmp_path
):
    cluster.worker()
    (tmp_path / "cut.py").write_text(CUT_WHILE_SENDING)
    program = cluster.start("cut", cluster.address)
    assert program.wait(600) == 0 and "Traceback" not in program.printed()
    assert "of another kind" in program.printed()


def test_a_transfer_cut_short_is_a_lost_cluster_and_a_full_disk_is_not(tmp_path):
    from distributed.comm import CommClosedError

    client = Mock(status="running", nthreads=lambda: {"worker": 1})
    client.run.side_effect = CommClosedError("Stream is closed")
    client.submit().result.side_effect = CommClosedError("Stream is closed"), OSError("No space")
    far = dask_tasks.Cluster(client)
    with pytest.raises(dask_tasks.ClusterLost, match="connection was lost"):
        far.require_shared(tmp_path / "file")
    with pytest.raises(dask_tasks.ClusterLost, match="connection was lost"):
        next(far.in_order(abs, 1))
    with pytest.raises(OSError, match="No space"):
        next(far.in_order(abs, 1))


def test_an_address_that_is_not_one_gets_a_message(command):
    status, printed = command("run", "--scheduler", "nonsense://127.0.0.1")
    assert status == 2 and "dask scheduler" in printed
