"""A cluster that is lost in the middle of the work. Each is a local one that the test starts itself."""

import json
import os
from contextlib import contextmanager, suppress

import pytest
from public_interface import STORED
from support import command

from namiyoke.cli import run as cli_run
from namiyoke.cli.long_runs import on_cluster
from namiyoke.errors import ClusterLost
from namiyoke.runtime import cluster
from namiyoke.runtime.chunks import map_chunks

whole = pytest.mark.whole


@pytest.fixture
def local(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_NO_WORKER", 1)
    monkeypatch.setattr(cluster, "_PATIENCE", 5)
    started = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit=0
    )
    yield started
    for nanny in started.workers.values():
        started.sync(nanny.close)
    with suppress(OSError):  # it would wait long for a scheduler that has gone
        started.close(timeout=2)


def lose(local, part):
    if part == "worker":
        for nanny in local.workers.values():
            local.sync(nanny.close)
    else:
        local.sync(local.scheduler.close)


@whole
@pytest.mark.parametrize("part", ["worker", "scheduler"])
def test_a_batch_says_what_was_lost_and_resumes_without_the_cluster(part, local, tmp_path, monkeypatch):
    (tmp_path / "table.csv").write_text("flow.drag\n" + "\n".join(str(0.5 + k / 100) for k in range(12)))
    line = ["batch", STORED / "reef.toml", tmp_path / "table.csv", "--json", "--out", tmp_path / "rows.csv"]

    @contextmanager
    def losing_after_two_rows():
        yield lambda done: round(12 * done) == 2 and lose(local, part)

    with monkeypatch.context() as patched:
        patched.setattr(cli_run, "progress_bar", losing_after_two_rows)
        lost = command(*line, "--cluster", local.scheduler_address)
    assert (lost.exit_code, f"{part} was lost" in lost.stderr, "resumes" in lost.stderr) == (2, True, True)
    kept = [json.loads((tmp_path / "rows.csv.checkpoint" / f"part-{index}.json").read_text()) for index in (0, 1)]
    rows = json.loads(command(*line).stdout)["rows"]
    assert (len(rows), rows[:2]) == (12, kept)


@whole
def test_work_without_a_checkpoint_goes_on_here(local, caplog):
    found = []
    with on_cluster(local.scheduler_address):
        for output in map_chunks(lambda item: (item, os.getpid()), range(40)):
            found.append(output)
            if len(found) == 2:
                lose(local, "scheduler")
    assert [item for item, _ in found] == list(range(40))
    assert found[0][1] != found[-1][1] == os.getpid()
    assert caplog.text.count("the work goes on here") == 1


def test_what_a_lost_cluster_had_in_hand_is_done_again_in_order():
    def remote(work, items):
        first, _, _ = next(items), next(items), next(items)
        yield work(first)
        raise ClusterLost("lost")

    dispatch = cluster.finishing_here(remote)
    assert list(dispatch(abs, range(0, -6, -1))) == [0, 1, 2, 3, 4, 5]
    assert list(dispatch(abs, [-7])) == [7]


@whole
def test_each_local_worker_gets_one_gpu_and_claims_no_memory_in_advance(monkeypatch):
    """The GPUs are pretended, so this shows only what the workers are told."""
    monkeypatch.setattr(cluster, "_gpus", lambda: ["2", "5"])
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "")
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    with cluster.cluster("local") as client:
        told = client.run(lambda: (os.environ["CUDA_VISIBLE_DEVICES"], os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"]))
    assert sorted(map(tuple, told.values())) == [("2", "false"), ("5", "false")]
