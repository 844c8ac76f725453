"""The same numbers after an interruption, on several devices, and on a cluster that loses a worker."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import cloudpickle
import numpy as np
import numpyro
import pytest
import xarray as xr
from support import case, command

import namiyoke as ny
from namiyoke.runtime import checkpoints, chunks
from namiyoke.workflows import batch

whole = pytest.mark.whole
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ConvergenceWarning")
TABLE = {"flow.drag": [0.6, 0.7, 0.8, 0.9]}
RUNS = {
    "sliding": (case(), {"method": "crude", "max_samples": 100_000}),
    "armor": (case("armor"), {"method": "crude", "max_samples": 50_000, "target_cov": 1e-4}),
    "reef": (case("reef"), {"method": "crude", "max_samples": 50_000, "target_cov": 1e-4}),
    "conditional": (case(), {"max_samples": 16_000, "target_cov": 1e-4}),
}


def numbers(result):
    """A result's document without its times."""
    document = json.loads(result) if isinstance(result, str) else result.to_dict()
    for part in (document, *document.get("rows", ())):
        for key in ("seconds", "variance_time"):
            part.pop(key, None)
    return document


def stop_at(count, action=None):
    """A progress callback that presses Ctrl-C, or acts, on its call number `count`."""
    calls = iter(range(1, 10**9))

    def progress(_):
        if next(calls) == count:
            if action is None:
                raise KeyboardInterrupt
            action()

    return progress


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or function(*args))
    return calls


@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes(name, tmp_path, monkeypatch):
    (tables, options), folder = RUNS[name], tmp_path / "checkpoint"
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0.0)
    made = counted(monkeypatch, chunks, "run_alone")
    expected, all_chunks = ny.run(tables, **options), len(made)
    with pytest.raises(KeyboardInterrupt):
        ny.run(tables, **options, checkpoint=folder, progress=stop_at(3 if name == "conditional" else 13))
    for changes, words in (
        ({"case": tables | {"name": "other"}}, "the case has changed"),
        ({"seed": 1}, "the seed has"),
    ):
        with pytest.raises(ny.CaseError, match=words):
            ny.run(**{"case": tables} | options | changes, checkpoint=folder)
    made.clear()
    assert numbers(ny.run(tables, **options, checkpoint=folder)) == numbers(expected)
    assert len(made) <= all_chunks - 9
    assert not folder.exists()


def test_a_damaged_or_foreign_chunk_is_drawn_again(tmp_path, monkeypatch, caplog):
    tables, options = RUNS["sliding"]
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0.0)
    for seed in (0, 1):
        with pytest.raises(KeyboardInterrupt):
            ny.run(tables, **options, seed=seed, checkpoint=tmp_path / str(seed), progress=stop_at(9))
    shutil.copy(tmp_path / "0" / "chunks-run-1-0.npz", tmp_path / "1")
    resumed = ny.run(tables, **options, seed=1, checkpoint=tmp_path / "1")
    assert numbers(resumed) == numbers(ny.run(tables, **options, seed=1))
    assert caplog.text.count("are drawn again") == 1
    (tmp_path / "0" / "chunks-run-1-4.npz").write_bytes(b"PK\x03\x04")
    (tmp_path / "0" / "notes.txt").write_text("mine")
    assert numbers(ny.run(tables, **options, checkpoint=tmp_path / "0")) == numbers(ny.run(tables, **options))
    assert [path.name for path in (tmp_path / "0").iterdir()] == ["notes.txt"]


def test_a_batch_resumes(tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        ny.batch(case("reef"), TABLE, checkpoint=tmp_path, progress=stop_at(3))
    with pytest.raises(ny.CaseError, match="the table has changed"):
        ny.batch(case("reef"), {"flow.drag": [0.5]}, checkpoint=tmp_path)
    expected, made = ny.batch(case("reef"), TABLE), counted(monkeypatch, batch, "solved")
    assert numbers(ny.batch(case("reef"), TABLE, checkpoint=tmp_path)) == numbers(expected)
    assert len(made) == 1


def test_a_stored_checkpoint_of_format_1_resumes(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "data" / "checkpoint-1", tmp_path / "kept")
    made, reef = counted(monkeypatch, batch, "solved"), Path(__file__).parents[1] / "data" / "release-1" / "reef.toml"
    resumed = ny.batch(reef, TABLE, checkpoint=tmp_path / "kept").to_dataframe()["movement_0.7"]
    assert len(made) == 2
    np.testing.assert_allclose(resumed, ny.batch(reef, TABLE).to_dataframe()["movement_0.7"])


def gumbel():
    return 2 - numpyro.sample("u", ny.Gumbel(location=0, scale=1))


def test_a_problem_is_sent_whole_or_not_at_all():
    limit = [2.0]
    problem = ny.Problem(lambda: limit[0] - numpyro.sample("u", ny.Normal(mean=0, std=1)))
    assert cloudpickle.loads(cloudpickle.dumps(problem)).margin(np.array([0.5])) == 1.5
    limit[0] = 3.0
    with pytest.raises(ValueError, match="has changed since"):
        cloudpickle.loads(cloudpickle.dumps(problem))


def untimed(dataset):
    return dataset.drop_vars(["seconds", "variance_time"])


def test_a_comparison_resumes(tmp_path):
    seeds = []

    def sampler(problem, *, seed, samples):
        seeds.append(seed)
        return ny.monte_carlo(problem, seed=seed, samples=samples)

    options = {"budgets": [500, 1000], "repeats": 3, "reference": 0.1266}
    expected = ny.compare(ny.Problem(gumbel), ["crude", sampler], **options)
    with pytest.raises(KeyboardInterrupt):
        ny.compare(ny.Problem(gumbel), ["crude", sampler], **options, checkpoint=tmp_path, progress=stop_at(6))
    seeds.clear()
    resumed = ny.compare(ny.Problem(gumbel), ["crude", sampler], **options, checkpoint=tmp_path)
    xr.testing.assert_identical(untimed(resumed), untimed(expected))
    assert len(seeds) == 2


def started(folder, *arguments, **environment):
    line = [sys.executable, "-m", "namiyoke", *map(str, arguments), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(line, cwd=folder, env=os.environ | environment, start_new_session=True, **pipes)


def signalled(process, folder, pattern, number):
    """As a terminal does, to the whole group, once the run has saved something new."""
    before, deadline = set(folder.glob(pattern)), time.monotonic() + 300
    while set(folder.glob(pattern)) <= before:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    os.killpg(process.pid, number)
    return process.communicate(timeout=300)


@pytest.mark.slow
def test_a_run_that_is_killed_and_then_interrupted_ends_with_the_same_numbers(tmp_path):
    (tmp_path / "case.toml").write_text(ny.example("nagao-01").read_text("utf-8"))
    line = ["run", "case.toml", "--method", "crude", "--max-samples", 5_000_000, "--target-cov", 0.001]
    signalled(started(tmp_path, *line, "--out", "out"), tmp_path, "out/checkpoint/chunks*", signal.SIGKILL)
    refused = started(tmp_path, *line, "--out", "out", "--seed", 1)
    assert ("--restart" in refused.communicate()[1], refused.returncode) == (True, 2)

    process = started(tmp_path, *line, "--out", "out", "--cluster", "local")
    so_far, said = signalled(process, tmp_path, "out/checkpoint/chunks*", signal.SIGINT)
    so_far = json.loads(so_far)
    assert (process.returncode, so_far["reason"][:11], "Traceback" in said) == (3, "interrupted", False)
    assert 0 < so_far["storms"] < 5_000_000
    assert so_far["exceedance"][0]["value"] == pytest.approx(0.0493, abs=4 * so_far["exceedance"][0]["std_error"])

    resumed, said = started(tmp_path, *line, "--out", "out").communicate()
    assert numbers(resumed) == numbers(started(tmp_path, *line, JAX_NUM_CPU_DEVICES="4").communicate()[0])
    assert ("found a checkpoint" in said, (tmp_path / "out" / "checkpoint").exists()) == (True, False)


@whole
@pytest.mark.parametrize("name", ["batch", pytest.param("compare", marks=pytest.mark.slow)])
def test_ctrl_c_reports_what_there_is_and_the_same_command_resumes(name, tmp_path):
    (tmp_path / "table.csv").write_text("site.depth\n" + "\n".join(str(20 + k / 10) for k in range(40)))
    options = (
        ["table.csv"]
        if name == "batch"
        else ["--method", "crude", "--budget", 1000, "--budget", 400_000, "--repeats", 6]
    )
    line, cache = [name, ny.example("nagao-01"), *options], {"XDG_CACHE_HOME": str(tmp_path)}
    process = started(tmp_path, *line, **cache)
    so_far = json.loads(signalled(process, tmp_path, "namiyoke/checkpoints/*/part-5.json", signal.SIGINT)[0])
    resumed, said = started(tmp_path, *line, **cache).communicate()
    assert (process.returncode, "found a checkpoint" in said) == (3, True)
    assert 0 < len(so_far["rows"]) < len(json.loads(resumed)["rows"])
    assert numbers(resumed) == numbers(started(tmp_path, *line, **cache).communicate()[0])


@whole
@pytest.mark.parametrize("study", ["sliding", "armor"])
def test_four_devices(study, tmp_path):
    (tmp_path / "case.toml").write_text(command("init", study).stdout)
    found = started(tmp_path, "run", "case.toml", JAX_NUM_CPU_DEVICES="4").communicate()[0]
    assert numbers(found) == numbers(ny.run(case(study)))


@whole
def test_a_cluster_that_loses_a_worker():
    import psutil
    from distributed import Client, LocalCluster

    options = {"budgets": [2000], "repeats": 4, "reference": 0.1266}
    works = {
        **{name: lambda run=run, **more: numbers(ny.run(run[0], **run[1], **more)) for name, run in RUNS.items()},
        "a rare limit": lambda: numbers(ny.run(case("armor", limits__damage=[2.0]), target_cov=0.2)),
        "batch": lambda **more: numbers(ny.batch(case("reef"), {"flow.drag": np.linspace(0.5, 1, 30)}, **more)),
        "compare": lambda: untimed(ny.compare(ny.Problem(gumbel), ["crude", "quasi_monte_carlo"], **options)).to_dict(),
    }
    expected = {name: json.dumps(work()) for name, work in works.items()}
    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with local, Client(local) as client, ny.cluster(local.scheduler_address):
        for name, work in works.items():
            client.wait_for_workers(2, timeout=120)
            victim = psutil.Process(min(client.run(os.getpid).values()))
            killing = {"progress": stop_at(2, victim.kill)} if name in ("sliding", "batch") else {}
            assert json.dumps(work(**killing)) == expected[name], name
            if killing:
                victim.wait(60)
                deadline = time.monotonic() + 60
                while victim.pid in client.run(os.getpid, on_error="ignore").values() and time.monotonic() < deadline:
                    time.sleep(0.1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10


@whole
def test_a_local_cluster_listens_on_loopback_only():
    import psutil

    with ny.cluster("local"):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        hosts = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert hosts == {"127.0.0.1"}


def test_a_cluster_that_is_not_there():
    done = command("run", ny.example("nagao-01"), "--cluster", "nothing://here")
    assert (done.exit_code, "--cluster: found 'nothing://here'" in done.stderr) == (2, True)
