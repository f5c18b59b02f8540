"""Local processes, and a real Dask scheduler with two workers, give the same bits."""

import ctypes
import os
import signal
import socket
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import synclib
from synclib.errors import InputError, RunError
from synclib.montecarlo import checkpoint, cluster, fingerprint, simulate
from synclib.montecarlo.connection import TIMEOUT_VARIABLE

pytestmark = pytest.mark.slow


def trial_with(event=lambda: None):
    def trial(snr_db, count, rng):
        event()
        sent = synclib.apply_cfo(np.pad(synclib.zadoff_chu(63, 5), 40), 9e3, sample_rate_hz=1e6)
        records = sent + synclib.complex_noise((count, 143), power=10 ** (-snr_db / 10), rng=rng)
        found = synclib.joint_search(records, sent[40:103], sample_rate_hz=1e6, max_cfo_hz=3e4)
        product = rng.normal(size=(count, 200)) @ rng.normal(size=(200, 200))
        return {"timed": found.start == 40, "cfo": found.cfo_hz, "blas": product.sum(axis=1)}

    return trial


def bits(trial, trials=2_050, **where):
    found = simulate(trial, [-9, 0], trials=trials, chunk=100, seed=1, **where)
    return {name: np.array([x.value, x.low, x.high]).tobytes() for name, x in found.items()}


@pytest.fixture(params=["local", "dask"])
def where(request):
    if request.param == "local":
        return {"workers": 2}
    return {"scheduler": request.getfixturevalue("dask_cluster").address}


def test_the_bits_are_those_of_one_process(where, tmp_path):
    trial = trial_with(lambda: (tmp_path / str(os.getpid())).touch())
    assert bits(trial, **where) == bits(trial_with(), workers=1) == bits(trial_with(), workers=3)
    assert 0 < len(pids := os.listdir(tmp_path)) <= 2  # noqa: PTH208
    assert str(os.getpid()) not in pids


def test_a_killed_worker_loses_nothing(where, tmp_path):
    def die_once():
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
            calls = file.tell()
        if calls > 15 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    assert bits(trial_with(die_once), **where) == bits(trial_with(), workers=1)
    assert (tmp_path / "died").exists()


def test_errors_and_warnings_reach_the_caller(where):
    with pytest.raises(ZeroDivisionError):
        bits(trial_with(lambda: 1 / 0), **where)
    with pytest.warns(UserWarning, match="careful"):
        bits(trial_with(lambda: warnings.warn("careful", stacklevel=1)), **where)


def test_a_sweep_within_a_trial_runs_in_place(where):
    def inner():
        pid = simulate(lambda *_: {"pid": [os.getpid()] * 2}, [0], trials=2, seed=1, **where)
        assert pid["pid"].value[0] == os.getpid()

    assert bits(trial_with(inner), **where) == bits(trial_with(), workers=1)


def test_a_trial_that_always_kills_its_worker_is_reported():
    with pytest.raises(RunError, match="a worker died 4 times"):
        bits(lambda *_: os.kill(os.getpid(), signal.SIGKILL), workers=2)


def test_a_worker_that_grows_is_replaced_without_a_warning(recwarn):
    def hoard():
        sys.modules.setdefault("hoard", type(sys)("hoard")).__dict__.setdefault("kept", []).append(
            np.ones(15_000_000)
        )
        time.sleep(0.25)

    assert bits(trial_with(hoard), 700, workers=2) == bits(trial_with(), 700, workers=1)
    assert not recwarn


def test_a_worker_with_other_code_is_refused(dask_cluster, monkeypatch):
    cluster.check(dask_cluster.address)
    monkeypatch.setattr(fingerprint, "library", lambda: "another")
    with pytest.raises(InputError, match="another version"):
        cluster.check(dask_cluster.address)
    with pytest.raises(RunError, match="another version"):
        bits(trial_with(), scheduler=dask_cluster.address)


@pytest.fixture
def impatient(monkeypatch):
    cluster.disconnect()
    monkeypatch.setenv(TIMEOUT_VARIABLE, "3")
    yield
    cluster.disconnect()


def test_a_slow_chunk_is_no_fault_even_if_it_stops_the_heartbeat(dask_cluster, impatient):
    def slow(*_):
        ctypes.PyDLL(None).sleep(5)  # This holds Python's lock.
        return {"x": [1, 3]}

    assert simulate(slow, [0], trials=2, seed=1, scheduler=dask_cluster.address)["x"].value == 2


@pytest.mark.parametrize(
    ("frozen", "culprit"), [("scheduler", "scheduler"), ("machine", "worker"), ("worker", "worker")]
)
def test_a_frozen_cluster_stops_the_sweep_and_keeps_its_progress(
    dask_cluster, impatient, tmp_path, monkeypatch, frozen, culprit
):
    scheduler = dask_cluster.processes[0].pid
    folder, victim = str(tmp_path), f"{tmp_path}/pid"  # A checkpoint would notice a Path's file.
    monkeypatch.setattr(checkpoint, "_INTERVAL_S", 0)
    plain = trial_with()

    def trial(snr_db, count, rng):
        if snr_db == 0:  # The second point freezes the cluster, once some of the first is saved.
            while not any(Path(folder).glob("*.checkpoint")):
                time.sleep(0.05)
            pid = {"scheduler": scheduler, "machine": -os.getpgid(0), "worker": os.getpid()}[frozen]
            with suppress(FileExistsError):
                with Path(victim).open("x") as file:
                    file.write(str(pid))
                os.kill(pid, signal.SIGSTOP)
        return plain(snr_db, count, rng)

    options = {"checkpoints": tmp_path}
    try:
        with pytest.raises(RunError, match=f"Dask {culprit} at .* does not answer, after 3 s"):
            bits(trial, scheduler=dask_cluster.address, **options)
        if frozen == "worker":
            with pytest.raises(RunError, match="does not answer"):
                cluster.check(dask_cluster.address)
        cluster.disconnect()
    finally:
        os.kill(int(Path(victim).read_text()), signal.SIGCONT)
    assert any(tmp_path.glob("*.checkpoint"))
    assert bits(trial, workers=1, **options) == bits(trial_with(), workers=1)


def test_an_empty_cluster_and_a_lost_scheduler(new_cluster, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "WORKER_WAIT_S", 0.5)
        with pytest.raises(InputError, match="has no workers"):
            bits(trial_with(), scheduler=new_cluster.address)
    new_cluster.add_workers(1)
    pid = new_cluster.processes[0].pid
    with pytest.raises(RunError, match="was lost"):
        bits(trial_with(lambda: os.system(f"kill -9 {pid}")), scheduler=new_cluster.address)


@pytest.mark.parametrize("listens", [False, True], ids=["refused", "silent"])
def test_an_unreachable_scheduler_exits_2(cli, tmp_path, listens, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        status, _, stderr = cli("run", "on_air", "--scheduler", address, "--out", tmp_path / "out")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert f"no Dask scheduler answers at tcp://{address}" in stderr


@pytest.mark.parametrize("address", ["http://127.0.0.1:8787", "127.0.0.1:99999", "a b", ":8786"])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="looks like tcp://HOST:8786"):
        cluster.connect(address)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[dask\]'"):
        cluster.connect("127.0.0.1")


def test_workers_run_the_users_module_as_it_is_now(where, tmp_path, monkeypatch):
    name = f"model_{next(iter(where))}"
    (tmp_path / f"{name}.py").write_text("G = 1\ndef trial(_, n, rng):\n    return {'x': [G] * n}")
    monkeypatch.syspath_prepend(tmp_path)
    model = __import__(name)
    for model.G in (1, 7):
        assert simulate(model.trial, [0], trials=900, seed=1, **where)["x"].value == model.G
