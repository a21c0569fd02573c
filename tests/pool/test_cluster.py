"""On a real Dask cluster, whose workers are processes in a folder of their own."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import distributed
import psutil
import pytest

import hil
from harness.ports import free_port
from harness.running import running
from harness.waiting import wait_for
from hil.pool import Pool, cluster
from hil.scenario.mutation import mutations_for, try_mutations
from hil.scenario.runner import Runner, Settings
from hil.study.sweep.study import Sweep
from tests.scenario.support import write_rig
from tests.support import call_hil, write_files

# Without the HTTP server that the `dask worker` command opens on every interface.
WORKER = """
import asyncio, os, sys, distributed
os.chdir(sys.argv[2])
async def work():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as worker:
        await worker.finished()
asyncio.run(work())
"""


class Cluster(NamedTuple):
    address: str
    workers: list[psutil.Process]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        local = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
            )
        )
        command = sys.executable, "-c", WORKER, local.scheduler_address, folder
        workers = [stack.enter_context(running(folder / f"{n}.log", *command)).process for n in range(2)]
        wait_for(lambda: len(local.scheduler.workers) == 2)
        yield Cluster(local.scheduler_address, [psutil.Process(worker.pid) for worker in workers])


def test_a_sweep_needs_no_disk_and_outlives_a_worker(dask, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.chdir(home)
    write_files(
        home,
        s_toml="""
        duration = "10min"
        initial = "start.snap"
        vary = { file = ["a.csv", "b.csv"], k = { from = -1, to = 18, steps = 20 } }
        metrics.level = { mean = "tank.level" }
        expect = [{ always = "tank.level < 1.5" }]
        [[event]]
        at = "1s"
        set = { tank.k = "= k", tank.inflow = { shape = "csv", file = "= file", column = "q" } }
        """,
        config_toml='plants.tank.model = "tank.py"',
        tank_py="""
        from hil.model import Plant, Quantity
        from sizes import AREA

        def rates(x, u, p, dx):
            dx.level = (u.inflow - p.k * x.level) / AREA

        level = Quantity("level", "m", "Level", default=1.0)
        plant = Plant(description="Tank", states=[level], outputs=[level], rates=rates, max_step=0.1,
                      commands=[Quantity("inflow", "", "In")],
                      parameters=[Quantity("k", "", "Drain", default=1.0, low=0.0)])
        """,
        sizes_py="AREA = 20.0",
        a_csv="time,q\n0,1\n100,3\n",
        b_csv="time,q\n0,4\n100,2\n",
    )
    hil.load().snapshot().save("start.snap")
    at_home = hil.sweep("s.toml", jobs=1)
    assert {row["verdict"] for row in at_home} == {"passed", "failed", "error"}

    study, done = Sweep(Path("s.toml")), []
    for file in home.iterdir():
        file.unlink()

    def kill_one_midway(_):
        done.append(1)
        if len(done) == 10:
            next(worker for worker in dask.workers if worker.children()).kill()

    study.run(Pool(scheduler=dask.address), kill_one_midway)
    study.finish()
    assert list(study.rows()) == at_home
    assert sum(worker.status() == psutil.STATUS_ZOMBIE for worker in dask.workers) == 1
    wait_for(lambda: not any(worker.children() for worker in dask.workers), "the crew to end")


def test_scenarios_and_mutants_give_what_they_do_at_home(dask, tmp_path):
    write_rig(tmp_path)
    write_files(
        tmp_path,
        a_toml='duration = "1s"\n[[expect]]\nalways = "plc.quotient = 100 AND fuel_valve"',
        b_toml='duration = 1\nevent = [{ at = 0.5, set.plc.divisor = 0 }]\nexpect = [{ always = "flame" }]',
    )
    away = call_hil("test", ".", "--coverage", "--scheduler", dask.address, cwd=tmp_path)
    here = call_hil("test", ".", "--coverage", "--jobs=1", cwd=tmp_path)

    def told(result):
        lines = result.stdout.splitlines()
        return result.returncode, sorted(line.split("] ")[-1] for line in lines if " failed in " not in line)

    assert told(away) == told(here), away.stderr
    assert "The PLC has stopped: logic.st:" in away.stdout

    runner = Runner(Settings(coverage=True))
    script = runner.load(tmp_path / "a.toml")
    passed, mutations = [(script, runner.run(script))], mutations_for([script])[-4:]
    fates = [
        dict(try_mutations(runner, passed, mutations, p)) for p in (Pool(1), Pool(scheduler=dask.address))
    ]
    assert fates[0] == fates[1]


def test_an_address_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(hil.HilError, match="no Dask scheduler answers"):
        list(Pool(scheduler=f"tcp://127.0.0.1:{free_port()}").run(str, [1], {}))
