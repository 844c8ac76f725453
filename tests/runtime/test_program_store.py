"""Stored programs spare a later command its tracing and compiling, and never give a stale answer."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from public_interface import STORED
from support import command

import namiyoke as ny
from namiyoke.files import caches
from namiyoke.runtime import program_store
from namiyoke.runtime.chunks import padded
from namiyoke.runtime.fusion import without_copies
from namiyoke.runtime.program_keys import NoKeyError, described

whole = pytest.mark.whole
posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX permissions")

COUNTING = """
import atexit, json, sys, jax
from namiyoke.cli.main import main
traced = []
def note(event, seconds, fun_name="", **_):
    if event.endswith("jaxpr_to_mlir_module_duration"):
        traced.append(fun_name)
jax.monitoring.register_event_duration_secs_listener(note)
atexit.register(lambda: print(json.dumps(traced), file=sys.stderr))
main()
"""


def run(folder, case, path=()):
    """The result of a command in a process of its own, and the functions that it traced and lowered."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment["XDG_CACHE_HOME"] = str(folder / "cache")
    environment["PYTHONPATH"] = os.pathsep.join([*map(str, path), environment.get("PYTHONPATH", "")])
    line = [sys.executable, "-c", COUNTING, "run", str(case), "--json", "--target-cov", "0.05"]
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert not re.search(r"(?i)warning(?!: (waves|site|armor)\.)", done.stderr)  # those are about the case
    return json.loads(done.stdout), json.loads(done.stderr.splitlines()[-1])


def armor_case(folder, lifetime, limits):
    path = folder / f"armor-{lifetime}.toml"
    sea = 'distribution = "weibull"\nshape = 1.0\nscale = 1.0\nlocation = 4.0\nsteepness = 0.03'
    site = "depth = 40.0\nseabed_slope = 0.02\ntide_range = 1.0"
    path.write_text(
        f'study = "armor"\nlifetime = {lifetime}\n[waves]\n{sea}\n[site]\n{site}\n[limits]\ndamage = {limits}\n'
    )
    return path


@whole
def test_a_later_command_traces_nothing_until_an_entry_is_damaged_or_the_source_is_edited(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(Path(ny.__file__).parent, source / "namiyoke")
    case, other = armor_case(tmp_path, 50, [0.3]), armor_case(tmp_path, 44.5, [0.2, 0.4])
    with ThreadPoolExecutor(2) as pool:  # two commands fill the cache at once
        (first, traced), (twin, _) = pool.map(lambda _: run(tmp_path, case, [source]), range(2))
    assert traced
    assert first["exceedance"] == twin["exceedance"]

    later, traced = run(tmp_path, other, [source])
    assert traced == []
    assert later["exceedance"] == ny.run(other, target_cov=0.05).to_dict()["exceedance"]

    entries = sorted((tmp_path / "cache" / "namiyoke" / "programs").glob("*.program"), key=os.path.getsize)
    entries[0].write_bytes(entries[0].read_bytes()[:-9])
    entries[1].write_bytes(entries[2].read_bytes())
    healed, traced = run(tmp_path, case, [source])
    assert (healed["exceedance"], len(traced)) == (first["exceedance"], 2)
    assert run(tmp_path, case, [source])[1] == []

    blocks = source / "namiyoke" / "models" / "physics" / "blocks.py"
    blocks.write_text(blocks.read_text("utf-8").replace("** -3 * density", "** -3 * density * 0.5"), "utf-8")
    assert run(tmp_path, case, [source])[0]["mass"] == pytest.approx(first["mass"] / 2)


@whole
def test_an_edit_to_what_a_plug_in_reads_is_seen_and_jaxs_own_entries_heal(tmp_path):
    record = tmp_path / "site" / "pile-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: pile\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[namiyoke.studies]\npile = pile:Pile\n")
    (record.parent / "pile.py").write_text(
        "import numpyro, namiyoke as ny\n"
        "class Pile(ny.Study):\n"
        "    name, schema = 'pile', ny.StudyCase\n"
        "    def model(self, case):\n"
        "        power = int(open('power.txt').read())\n"
        "        return ny.Event(lambda: 0.25 - numpyro.sample('u', ny.Uniform(low=0, high=1)) ** power)\n"
    )
    (tmp_path / "pile.toml").write_text('study = "pile"')

    def risk(power):
        (tmp_path / "power.txt").write_text(str(power))
        return run(tmp_path, "pile.toml", [record.parent])[0]["failure_probability"]

    def entries():
        return {path: path.read_bytes() for path in (tmp_path / "cache" / "namiyoke" / "programs").glob("*-cache")}

    first = risk(1)
    for index, (path, content) in enumerate(entries().items()):
        path.write_bytes([content[: len(content) // 2], b"", bytes(len(content))][index % 3])
    damaged = entries()
    assert damaged
    assert risk(1) == first
    assert not damaged.items() & entries().items()
    for found, truth in ((first, 0.75), (risk(2), 0.5)):
        assert abs(found["value"] - truth) < 4 * found["std_error"]


@pytest.fixture
def stored(tmp_path):
    """A small program under the key "key"."""
    with jax._src.config.persistent_cache_min_compile_time_secs(1e9):
        lowered = jax.jit(lambda x: [jnp.linalg.cholesky(x)]).lower(np.eye(2))
        program = program_store.Program(lowered.compile(), jax.tree.structure(0))
    program_store.save(tmp_path, "key", program, lowered.as_text())
    (path,) = tmp_path.iterdir()
    return path


@posix
def test_an_entry_is_private_and_is_loaded_only_under_its_key_and_while_it_is_private(stored):
    assert stored.stat().st_mode & 0o077 == 0
    assert_allclose(program_store.load(stored.parent, "key").run(4 * np.eye(2))[0], 2 * np.eye(2))
    assert program_store.load(stored.parent, "other") is None
    stored.chmod(0o666)
    assert program_store.load(stored.parent, "key") is None


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(caches.ByItsSource, "folder", None)
    given = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield tmp_path / "namiyoke"
    jax.config.update("jax_compilation_cache_dir", given)


@posix
@pytest.mark.parametrize("shared", ["", "programs"])
def test_a_folder_that_others_can_write_is_passed_over(shared, own_cache, caplog):
    caches.use_compilation_cache()
    assert (caches.ByItsSource.folder.stat().st_mode & 0o777, caplog.text) == (0o700, "")
    (own_cache / shared).chmod(0o777)
    caches.use_compilation_cache()
    assert (caches.ByItsSource.folder, jax.config.jax_compilation_cache_dir) == (None, None)
    assert "others can write" in caplog.text


def test_a_cap_of_0_stores_nothing_and_a_bad_one_is_refused(own_cache, monkeypatch):
    monkeypatch.setenv("NAMIYOKE_CACHE_MB", "0")
    caches.use_compilation_cache()
    assert (caches.ByItsSource.folder, jax.config.jax_compilation_cache_dir) == (None, None)
    monkeypatch.setenv("NAMIYOKE_CACHE_MB", "1 GB")
    done = command("run", STORED / "reef.toml")
    assert (done.exit_code, "NAMIYOKE_CACHE_MB: found '1 GB'" in done.stderr) == (2, True)


def test_the_cap_evicts_the_oldest_programs_and_never_a_checkpoint(tmp_path):
    names = [
        "checkpoints/a/chunks-0.npz",
        "namiyoke-result-1/run.json",
        f"jit_f-{'a' * 64}-cache",
        "programs/old.program",
        f"programs/jit_g-{'b' * 64}-cache",
        "programs/new.program",
    ]
    for age, path in enumerate(paths := [tmp_path / name for name in names]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(100))
        os.utime(path, (age, age))
    caches.trim(tmp_path / "programs", 250)
    assert [path.exists() for path in paths] == [True, True, False, False, True, True]


def test_a_key_tells_static_choices_apart_and_refuses_what_it_cannot_cover():
    class Own(dist.Normal):
        pass

    laws = [ny.Weibull(shape=1.0, scale=1.0), ny.GEV(shape=0.1, scale=1.0, location=0.0), dist.Normal()]
    trees = [*laws, {"a": 1}, {"b": 1}, [1], (1,), None]
    choices = [*map(jax.tree.structure, trees), True, 1, 1.0, "1", ("friction",), ny.form, ny.sorm]
    assert len(set(map(described, choices))) == len(choices)
    problem = ny.Problem(lambda: numpyro.sample("x", dist.Normal()))
    for value in (lambda: 0, run, np.ones(2), jax.tree.structure(Own()), jax.tree.structure(problem)):
        with pytest.raises(NoKeyError):
            described(value)


def test_counts_are_padded_to_a_few_sizes():
    sizes = np.array([padded(count) for count in range(1, 10_001)])
    assert (sizes >= np.arange(1, 10_001)).all()
    assert (sizes <= 4 / 3 * np.arange(1, 10_001)).all()
    assert len(set(sizes)) == 40


def test_a_backward_pass_without_copies_gives_the_same_numbers():
    def total(x, scale):
        for _ in range(12):
            x = jnp.where(x > 0, x * x * scale["a"] - x, jax.nn.relu(-x) + 0.3)
        return x.sum()

    gradient, arguments = jax.value_and_grad(total, (0, 1)), (np.linspace(-1, 1, 5), {"a": 0.7})
    divisions = str(jax.make_jaxpr(without_copies(gradient))(*arguments)).count(" div ")
    assert divisions > str(jax.make_jaxpr(gradient)(*arguments)).count(" div ")
    jax.tree.map(assert_allclose, without_copies(gradient)(*arguments), gradient(*arguments))
