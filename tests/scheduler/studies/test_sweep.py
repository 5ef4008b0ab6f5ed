"""Sweeps, on local processes and on a real Dask cluster."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from scheduler.errors import BadInputError, WorkerError
from scheduler.studies.executors.local import Job, ProcessExecutor
from scheduler.studies.sweep import SweepParameter, sweep_values
from tests.designs import NO_INTEREST, ONE_TYPICAL_DAY
from tests.support import PATIENCE_S, SITE, portici, read_json, read_rows, started
from tests.tiny import BOILER, GAS, demand

PLANT = SITE + GAS + BOILER + demand("heat", '{ file = "load.csv", column = "kw" }')


def write_project(folder, text=PLANT):
    (folder / "config.toml").write_text(text, encoding="utf-8")
    rows = "".join(f"2025-01-{day}T00:00,10\n" for day in range(10, 20))
    (folder / "load.csv").write_text("time,kw\n" + rows, encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "path", "values"),
    [
        ("fuel.gas.price=0.1, 2", ("fuel", "gas", "price"), (0.1, 2)),
        ('chp."a = b".min_up=1h,2h', ("chp", "a = b", "min_up"), ("1h", "2h")),
        ("a.b=0..1:3", ("a", "b"), (0, 0.5, 1)),
        ("a=[1, 2], true, {max = 3}", ("a",), ([1, 2], True, {"max": 3})),
        ("a.file=../x.csv,y.csv", ("a", "file"), ("../x.csv", "y.csv")),
    ],
)
def test_values_are_read_as_in_the_plant_file(text, path, values):
    assert (SweepParameter.parse(text).path, SweepParameter.parse(text).values) == (path, values)


@pytest.mark.parametrize("text", ["a", "a=", "a=1..", "a=1..2:1", "a b=1", "a*=x", "a=normal(1,0)", "a=[1"])
def test_an_invalid_vary_option_is_refused(text):
    with pytest.raises(BadInputError, match="--vary"):
        SweepParameter.parse(text)


def test_samples_are_seeded_and_fill_every_stratum():
    varied = list(map(SweepParameter.parse, ["a=0..10", "b=normal(5,1)", "c=1,2"]))
    runs = sweep_values(varied, samples=10, seed=3)
    assert runs == sweep_values(varied, samples=10, seed=3) != sweep_values(varied, samples=10, seed=4)
    assert sorted(int(a) for a, _, c in runs if c == 1) == list(range(10))
    assert sum(b > 5 for _, b, _ in runs) == 10


@pytest.mark.slow
def test_a_failed_run_does_not_stop_the_others_and_the_sweep_resumes(tmp_path):
    write_project(tmp_path)
    vary = ["--vary", "boiler.boiler.heat_kw=-1,15,50", "--vary", "demand.heat.power_kw*=1,2"]
    command = ["sweep", *vary, "--start", "2025-01-14", "--out", "out"]
    assert "3 of 6 runs gave a result" in portici(*command, cwd=tmp_path).stdout
    rows = read_rows(tmp_path / "out" / "sweep.csv")
    assert [row["cost"] for row in rows] == ["", "", "24", "", "24", "48"]
    assert "at least 0" in rows[0]["error"] and "5 kW short" in rows[3]["error"]
    portici("plan", "out/run-0006/config.toml", "--start", "2025-01-14", "--out", "again", cwd=tmp_path)
    assert read_json(tmp_path / "again" / "summary.json") == read_json(tmp_path / "out" / "run-0006" / "summary.json")

    (tmp_path / "out" / "run-0003" / "schedule.csv").unlink()
    (tmp_path / "out" / "run-0005" / "run.json").write_text("{", encoding="utf-8")
    portici(*command, cwd=tmp_path)
    assert read_rows(tmp_path / "out" / "sweep.csv") == rows
    assert not (tmp_path / "out" / "run-0003" / "schedule.csv").exists()
    assert "another sweep" in portici(*command, "--of", "backtest", cwd=tmp_path, status=2).stderr
    assert 'did you mean "price"' in portici("sweep", "--vary", "fuel.gas.prize=1", cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_backtests_and_designs_can_be_swept(tmp_path):
    write_project(tmp_path)
    command = ["sweep", "--vary", "fuel.gas.price=0.05,0.1", "--out"]
    portici(*command, "days", "--of", "backtest", "--start", "2025-01-14", "--days", 3, cwd=tmp_path)
    assert [row["cost"] for row in read_rows(tmp_path / "days" / "sweep.csv")] == ["72", "144"]
    write_project(
        tmp_path, PLANT.replace("heat_kw = 100", "heat_kw = { max = 99, price = 20 }") + NO_INTEREST + ONE_TYPICAL_DAY
    )
    portici(*command, "designs", "--of", "design", cwd=tmp_path)
    rows = read_rows(tmp_path / "designs" / "sweep.csv")
    assert [(row["cost"], row["boiler.heat_kw"]) for row in rows] == [("2410", "10"), ("4810", "10")]
    portici("plan", "designs/run-0002/point-01.toml", "--start", "2025-01-14", cwd=tmp_path)


def test_a_process_that_dies_fails_only_its_own_job():
    jobs = {"dies": Job(os._exit, (7,)), "raises": Job(int, ("x",)), "works": Job(abs, (-2,))}
    with ProcessExecutor(process_count=1) as workers:
        results = dict(workers.run(jobs))
    assert isinstance(results["dies"], WorkerError) and "status 7" in str(results["dies"])
    assert "ValueError" in str(results["raises"])
    assert results["works"] == 2


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(tmp_path):
    """The series are removed once the sweep has read them, so no worker can have them from a disk."""
    cluster_folder = tmp_path / "cluster"
    cluster_folder.mkdir()
    write_project(tmp_path)
    command = [
        "sweep",
        "--vary",
        "fuel.gas.price=0.01..0.2",
        "--samples",
        60,
        "--of",
        "backtest",
        "--start",
        "2025-01-11",
    ]
    portici(*command, "--out", "local", cwd=tmp_path)

    def dask(module, *arguments):
        call = [sys.executable, "-m", f"distributed.cli.{module}", "--host", "127.0.0.1", "--no-dashboard"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        options = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", cluster_folder / "scheduler.json"]
        process = subprocess.Popen([*call, *options, *arguments], cwd=cluster_folder, **quiet)
        stack.callback(process.wait)
        stack.callback(process.kill)  # callbacks run in reverse order
        return process

    def wait_for(condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    with ExitStack() as stack:
        dask("dask_scheduler", "--port", "0")
        workers = [dask("dask_worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(
            lambda: (cluster_folder / "scheduler.json").exists() and (cluster_folder / "scheduler.json").stat().st_size
        )
        from distributed import Client

        address = read_json(cluster_folder / "scheduler.json")["address"]
        with Client(address) as client:
            client.wait_for_workers(2, PATIENCE_S)
            for worker in workers:
                worker.send_signal(signal.SIGSTOP)
            with started(*command, "--cluster", address, "--out", "remote", cwd=tmp_path) as sweep:
                assert any("60 runs" in line for line in sweep.stdout)
                (tmp_path / "load.csv").unlink()
                workers[0].send_signal(signal.SIGCONT)
                wait_for(lambda: any((tmp_path / "remote").glob("run-*")))
                assert all(client.processing().values())  # so the one that is killed has jobs
                workers[0].kill()
                workers[1].send_signal(signal.SIGCONT)
                assert sweep.wait(PATIENCE_S) == 0, sweep.stderr.read()
    assert read_rows(tmp_path / "remote" / "sweep.csv") == read_rows(tmp_path / "local" / "sweep.csv")
