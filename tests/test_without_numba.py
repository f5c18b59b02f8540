"""``NUMBA_DISABLE_JIT=1`` is Numba's switch for debugging, and must change no result."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import synclib
from synclib.lte.downlink import downlink

pytestmark = pytest.mark.slow


def without_numba(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True)


def assert_same(found, expected):
    if isinstance(expected, dict):
        found, expected = list(found.items()), list(expected.items())
    if isinstance(expected, list | tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-3)
    else:
        assert found == expected


def core_results():
    """Reach every compiled loop of the core."""
    rng, rate = np.random.Generator(np.random.SFC64(1)), {"sample_rate_hz": 1e6}
    preamble, half = synclib.zadoff_chu(127, 29), synclib.random_cazac(64, rng=rng)
    noise = synclib.complex_noise((40, 527), power=0.5, rng=rng)
    records = synclib.apply_cfo(np.pad(preamble, 200), 2e4, **rate) + noise
    symbols = synclib.apply_cfo(np.tile(half, 2), 9.3, sample_rate_hz=128) + noise[:, :128]
    return {
        "records": records,
        "correlation": synclib.correlate(records, preamble),
        "golay": synclib.golay_correlate(records, [1, -1, 1], [2, 0, 1]),
        "start": synclib.segmented_peak(records, preamble[1:], segments=2, **rate).start,
        "cfo_hz": synclib.joint_search(records, preamble, max_cfo_hz=5e4, **rate).cfo_hz,
        "carriers": synclib.two_halves_cfo_subcarriers(symbols, half, rule="search"),
    }


def test_the_core_gives_the_same_results(tmp_path):
    without_numba(__file__, tmp_path / "results.npz")
    with np.load(tmp_path / "results.npz") as found:
        for name, expected in core_results().items():
            assert_allclose(found[name], expected, rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("command", ["find", "scan"])
def test_the_commands_give_the_same_results(cli, rng, tmp_path, command):
    signal = downlink(301, 110_000, frame_start=5_000, rng=rng)
    signal += 0.7 * downlink(17, 110_000, frame_start=900, rng=rng)
    signal = synclib.apply_cfo(signal, 12e3, sample_rate_hz=1.92e6)
    signal += synclib.complex_noise(signal.shape, power=0.1, rng=rng)
    signal.astype("c8").tofile(path := tmp_path / "cells.cf32")
    np.save(preamble := tmp_path / "pss.npy", synclib.oversample(synclib.lte_pss(301), 128))
    arguments = [command, path, "--rate", "1.92e6", "--json"]
    arguments += ["--preamble", preamble, "--max-cfo", "20e3"] if command == "find" else []
    status, expected, _ = cli(*arguments)
    assert status == 0
    assert_same(json.loads(without_numba("-m", "synclib", *arguments)), json.loads(expected))


if __name__ == "__main__":
    np.savez(sys.argv[1], **core_results())
