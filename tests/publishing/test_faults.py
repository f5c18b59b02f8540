"""A run that is doubled, killed, cut off from its cluster or short of disk, in real processes."""

import re
import signal
import sys
import time
from contextlib import suppress

import psutil
import pytest

RUN = ("synclib", "run", "tiny", "--out", "out")
FULL = "No space left on device"


@pytest.fixture
def temporary(tiny, tmp_path):
    (folder := tmp_path / "tmp").mkdir()
    tiny.environment["TMPDIR"] = str(folder)
    return folder


def wait_until(is_done, limit_s=120):
    deadline = time.monotonic() + limit_s
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def messages(stderr):
    return re.sub(r"(?m)^\[ *\d+ s\].*\n", "", stderr)


def test_a_second_run_is_refused_and_a_killed_one_leaves_nothing(tiny, temporary, tmp_path, cli):
    tiny.environment["PAUSE"] = "0.5"
    with tiny.start(*RUN, "--workers", 2) as first:
        try:
            wait_until(lambda: any(tmp_path.glob("cache/synclib/checkpoints/*/*.checkpoint")))
            status, _, stderr = cli("run", "primer", "--out", tiny.path / "out")
            children = psutil.Process(first.pid).children(recursive=True)
        finally:
            first.kill()
    assert status == 2
    assert "another run is writing to" in stderr
    assert len(children) >= 3
    wait_until(lambda: not any(map(is_alive, children)), limit_s=20)
    assert any(temporary.iterdir())

    (temporary / "synclib-notes").mkdir()
    tiny.environment["PAUSE"] = "0"
    result = tiny.run(*RUN, "--workers", 1)
    assert result.returncode == 0, result.stderr
    assert "resuming" in result.stderr
    assert [path.name for path in temporary.iterdir()] == ["synclib-notes"]
    assert [path.name for path in tmp_path.rglob(".synclib-*")] == [".synclib-output.json"]


@pytest.mark.parametrize(
    "room", ["64k", pytest.param("3M", marks=pytest.mark.full)], ids=["copying", "rendering"]
)
def test_a_full_temporary_folder(tiny, temporary, small_disk, room):
    done = small_disk(
        temporary, room, sys.executable, "-m", *RUN, cwd=tiny.path, env=tiny.environment
    )
    place = f"the temporary folder {temporary} (set TMPDIR to use another)"
    assert messages(done.stderr) == f"synclib: error: cannot write to {place}: {FULL}\n"
    assert (done.returncode, [*temporary.iterdir()], (tiny.path / "out").exists()) == (1, [], False)


@pytest.mark.full
def test_a_run_goes_on_without_room_for_checkpoints(tiny, tmp_path, small_disk):
    cache = tmp_path / "cache"
    done = small_disk(cache, 0, sys.executable, "-m", *RUN, cwd=tiny.path, env=tiny.environment)
    assert (done.returncode, messages(done.stderr)) == (0, "")
    (caution,) = (line for line in done.stderr.splitlines() if FULL in line)
    assert f"progress is lost: cannot write to {cache}" in caution
    assert FULL not in (tiny.path / "out/tiny.ipynb").read_text()


@pytest.mark.full
def test_a_frozen_scheduler_is_named_within_30_s(tiny, tmp_path, new_cluster):
    new_cluster.add_workers(1, tiny.environment | {"PAUSE": "0.5"})
    with tiny.start(*RUN, "--scheduler", new_cluster.address) as process:
        try:
            wait_until(lambda: any(tmp_path.glob("cache/synclib/checkpoints/*/*.checkpoint")))
            new_cluster.processes[0].send_signal(signal.SIGSTOP)
            _, stderr = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 1
    assert re.fullmatch(r"synclib: error: .*scheduler at .* does not answer.*\n", messages(stderr))
    assert "the checkpoints are kept" in stderr
    assert any(tmp_path.glob("cache/synclib/checkpoints/*/*.checkpoint"))
