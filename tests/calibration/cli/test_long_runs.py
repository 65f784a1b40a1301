"""One seed gives one fit: on any workers, and whatever befalls the run."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

from calibration.cli.main import main

TABLE = """cell,days,efc,soh,temperature_c,soc,charge_c,discharge_c
a,0,,1,25,0.5,,
a,100,,0.98,25,0.5,,
a,200,,0.971,25,0.5,,
b,0,,1,45,0.5,,
b,100,,0.95,45,0.5,,
b,200,,0.93,45,0.5,,
c,,0,1,25,,1,1
c,,500,0.96,25,,1,1
c,,1000,0.93,25,,1,1
"""
PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from calibration.cli.main import main
sys.exit(main())
"""


def arguments(folder, *more):
    (folder / "table.csv").write_text(TABLE)
    settings = ["--cell", "sony-lfp", "--generations", "40", "--workers", "1", "--quiet"]
    return ["calibrate", str(folder / "table.csv"), "--out", str(folder / "out"), *settings, *more]


@contextmanager
def started(command, cache):
    """A process with a cache of its own, so that it has all the work to do."""
    environment = os.environ | {"P2D_AGEING_CACHE": str(cache)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *command], env=environment, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def run(folder, *more):
    return started(["-c", PROGRAM, *arguments(folder, *more)], folder / "cache")


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finish(process, folder):
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    return (folder / "out" / "fit.json").read_text()


def recorded(folder):
    return len(list((folder / "cache").glob("*.entry")))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    with run(folder) as process:
        return finish(process, folder)


def test_a_run_interrupted_and_then_killed_resumes_to_the_same_fit(tmp_path, unbroken, capsys):
    journal = tmp_path / "out" / "checkpoint.jsonl"

    def steps():
        return journal.read_text().count("\n") if journal.exists() else 0

    with run(tmp_path) as process:
        wait_until(lambda: steps() > 5, process)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == 1
    with run(tmp_path, "--resume") as process:
        wait_until(lambda: steps() > 60, process)
    assert [path.name for path in journal.parent.iterdir()] == [journal.name]
    kept = journal.read_text()
    assert main(arguments(tmp_path, "--resume", "--seed", "1")) == 2
    assert "another seed" in capsys.readouterr().err
    journal.write_text(kept[:-20])  # a kill can tear the last line
    with run(tmp_path, "--resume") as process:
        assert finish(process, tmp_path) == unbroken
    assert not journal.exists()


def test_a_local_worker_that_dies_is_replaced(tmp_path, unbroken):
    with run(tmp_path, "--workers", "2") as process:
        wait_until(lambda: recorded(tmp_path) > 3, process)
        children = psutil.Process(process.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert finish(process, tmp_path) == unbroken


def test_a_cluster_that_loses_a_worker_gives_the_same_fit(tmp_path, unbroken):
    from distributed import Client, Scheduler
    from distributed.deploy.spec import SpecCluster

    options = {
        "host": "127.0.0.1",
        "port": 0,
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    with SpecCluster(scheduler={"cls": Scheduler, "options": options}) as cluster:
        address = cluster.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        worker += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker += ["--nthreads", "2", "--local-directory", str(tmp_path)]
        with (
            started(worker, tmp_path / "one") as doomed,
            started(worker, tmp_path / "two"),
            Client(address) as client,
        ):
            client.wait_for_workers(2, timeout=120)
            with run(tmp_path, "--scheduler", address) as process:
                wait_until(lambda: recorded(tmp_path) > 3 and cluster.scheduler.tasks, process)
                doomed.kill()
                assert finish(process, tmp_path) == unbroken
            assert client.scheduler_info()["n_workers"] == 1
            assert sum(prefix.state_counts["memory"] for prefix in prefixes(cluster)) > 20


def prefixes(cluster):
    return list(cluster.scheduler.task_prefixes.values())


@pytest.mark.parametrize(
    ("header", "message"),
    [("junk", "not a checkpoint"), ({"format": "p2d-ageing checkpoint", "version": 99}, "Upgrade")],
)
def test_a_checkpoint_that_cannot_be_used_is_named_and_kept(tmp_path, capsys, header, message):
    journal = tmp_path / "out" / "checkpoint.jsonl"
    journal.parent.mkdir()
    journal.write_text(json.dumps(header))
    assert main(arguments(tmp_path, "--resume")) == 2
    assert message in capsys.readouterr().err
    assert journal.read_text() == json.dumps(header)


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from calibration.cli.main import build_parser; build_parser().format_help(); "
        "print(*sorted({'numpy', 'pybamm', 'matplotlib', 'nevergrad'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
