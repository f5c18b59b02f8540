import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from synclib import complex_noise
from synclib.lte.downlink import downlink
from synclib.nr.downlink import downlink as nr_downlink
from synclib.wcdma.downlink import downlink as wcdma_downlink

NARROW = ["--max-cfo", "15k", "--json"]


@pytest.fixture
def cell(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    noise = complex_noise((96_000,), power=0.1, rng=rng)
    return (downlink(301, 96_000, frame_start=700, rng=rng) + noise).astype("c8")


def save_sigmf(signal, *captures):
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1.92e6, "core:version": "1.2.0"}
    first = {"core:sample_start": 0, "core:frequency": 796e6}
    meta = {"global": fields, "captures": [first, *captures], "annotations": []}
    Path("cell.sigmf-meta").write_text(json.dumps(meta))
    signal.astype("c8").tofile("cell.sigmf-data")
    return "cell.sigmf-meta"


def test_dropped_samples_get_a_warning_that_counts_from_the_files_start(cli, cell):
    file = save_sigmf(np.delete(cell, np.s_[35_000:36_000]))
    report = json.loads(cli("scan", file, "--start", "5ms", *NARROW)[1])
    (warning,) = report["warnings"]
    assert "between samples 30,332 and 38,932" in warning
    assert "about 1,000 samples" in warning
    assert report["cells"][0]["frame_start"] == 19_900


def test_a_declared_gap_ends_the_span(cli, cell):
    gap = {"core:sample_start": 25_000, "core:global_index": 26_000}
    file = save_sigmf(np.delete(cell, np.s_[25_000:26_000]), gap)
    report = json.loads(cli("scan", file, *NARROW)[1])
    assert (report["cells"][0]["frame_start"], report["samples"]) == (700, 25_000)
    start = report["warnings"][-1].split()[-1]
    report = json.loads(cli("scan", file, "--start", start, *NARROW)[1])
    assert (report["start"], report["cells"][0]["frame_start"]) == (25_000, 38_100)


def test_a_cell_after_a_retune_is_found(cli, cell, rng):
    retune = {"core:sample_start": 20_000, "core:frequency": 1890e6}
    file = save_sigmf(np.r_[complex_noise((20_000,), power=1, rng=rng), cell], retune)
    report = json.loads(cli("scan", file, *NARROW)[1])
    assert (report["start"], report["cells"][0]["frame_start"]) == (20_000, 20_700)
    assert "retune" in report["warnings"][0]


def test_real_samples_need_a_centre(cli, cell):
    np.save("real.npy", cell.real)
    status, _, messages = cli("scan", "real.npy", "--rate", "1.92M")
    assert (status, "real samples" in messages, "--centre" in messages) == (2, True, True)


@pytest.mark.slow
def test_a_pipe_gives_what_the_file_does_and_a_brief_scan_loads_little(cli, cell):
    cell.tofile("cell.cf32")
    words = ["--rate", "1.92M", "--format", "cf32", "--start", "1ms", *NARROW]
    command = [sys.executable, "-X", "importtime", "-m", "synclib", "scan", "-", *words]
    piped = subprocess.run(command, input=cell.tobytes(), capture_output=True, check=True)
    assert json.loads(piped.stdout) == json.loads(cli("scan", "cell.cf32", *words)[1])
    assert not [name for name in (b"numba", b"scipy.signal") if name in piped.stderr]


def test_annotations_mark_each_frame(cli, cell):
    file = save_sigmf(cell)
    assert cli("scan", file, "--annotate", file, *NARROW)[0] == 0
    marks = json.loads(Path(file).read_text())["annotations"]
    assert [mark["core:sample_start"] for mark in marks] == list(range(700, 96_000, 19_200))
    assert {mark["core:label"] for mark in marks} == {"PCI 301"}
    assert marks[0]["core:freq_upper_edge"] == pytest.approx(796.54e6, abs=200)


@pytest.mark.slow
def test_a_real_recording_of_nr_is_searched_in_its_positive_half(cli, cell, rng):
    sent = nr_downlink(731, 15_360, sample_rate_hz=15.36e6, cfo_hz=3e6, pss_start=900, rng=rng)
    np.save("real.npy", sent.real + 0.01 * rng.standard_normal(len(sent)))
    report = json.loads(cli("scan", "real.npy", "--rate=15.36M", "--standard=NR", "--json")[1])
    (found,) = report["cells"]
    assert (found["pci"], found["cfo_hz"]) == (731, pytest.approx(3e6, abs=500))


@pytest.mark.slow
def test_w_cdma_follows_dropped_samples(cli, cell, rng):
    sent = wcdma_downlink(301, 300_000, frame_start=5_000, rng=rng)
    np.save("gap.npy", np.delete(sent, np.s_[40_000:48_192]))
    report = json.loads(cli("scan", "gap.npy", "--rate=7.68M", "--standard=w-cdma", *NARROW)[1])
    assert [cell["frame_start"] for cell in report["cells"]] == [5_000]
    assert "about 8,192 samples" in report["warnings"][0]


@pytest.mark.slow
def test_the_advice_finds_a_weak_cell_whose_clock_is_far_off(cli, cell, rng):
    noise = complex_noise((768_000,), power=6, rng=rng)
    np.save("fast.npy", wcdma_downlink(301, len(noise), rng=rng) + noise)
    words = "scan", "fast.npy", "--rate", 7.68e6 * (1 + 450e-6), "--standard=wcdma", *NARROW
    _, output, advice = cli(*words)
    assert (json.loads(output)["cells"], "--max-ppm 500" in advice) == ([], True)
    report = json.loads(cli(*words, "--max-ppm", 500)[1])
    assert [cell["scrambling_code"] for cell in report["cells"]] == [301]
