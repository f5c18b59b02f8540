import io
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from synclib.errors import InputError
from synclib.recording import open_recording

SIGNAL = np.random.default_rng(0).standard_normal(6_000).astype("f4").view("c8")


@pytest.fixture
def sink(monkeypatch):
    """The writing end of standard input. It holds all that these tests write without waiting."""
    reading, writing = os.pipe()
    with os.fdopen(reading) as source, os.fdopen(writing, "wb", buffering=0) as end:
        monkeypatch.setattr(sys, "stdin", source)
        yield end


def test_samples_are_handed_on_as_they_come(sink):
    data = SIGNAL.tobytes()
    sink.write(data[:83])

    def blocks():
        with open_recording("-", sample_type="cf32") as recording:
            yield from recording.blocks(2**20)

    arriving = blocks()
    with ThreadPoolExecutor(1) as reader, sink:
        assert np.array_equal(reader.submit(next, arriving).result(30), SIGNAL[:10])
        sink.write(data[83:88])
        assert np.array_equal(reader.submit(next, arriving).result(30), SIGNAL[10:11])
    assert list(arriving) == []


def test_a_stream_is_read_forwards_and_counted(sink):
    with sink:
        sink.write(SIGNAL.tobytes()[:-1])
    with open_recording("-", sample_type="cf32") as recording:
        assert (recording.is_stream, recording.count, recording.notes) == (True, 0, [])
        assert np.array_equal(recording.read(100, 50), SIGNAL[100:150])
        with pytest.raises(InputError, match="sample 149 has gone by"):
            recording.read(149)
        blocks = list(recording.blocks(700, 200))
    assert max(map(len, blocks)) == 700
    assert np.array_equal(np.concatenate(blocks), SIGNAL[200:-1])
    assert (recording.count, "cut short" in recording.notes[0]) == (2_999, True)


def test_a_npy_stream_ends_with_its_array(sink):
    np.save(saved := io.BytesIO(), SIGNAL)
    with sink:
        sink.write(2 * saved.getvalue())
    with open_recording("-") as recording:
        assert np.array_equal(recording.read(), SIGNAL)


@pytest.mark.parametrize(
    ("data", "sample_type", "message"),
    [
        (b"", "cf32", "standard input is empty"),
        (b"123", "cf32", "standard input is empty"),
        (SIGNAL.tobytes(), None, "standard input does not say its sample type"),
        (SIGNAL.tobytes(), "cu8", "looks like cf32"),
        (SIGNAL[:9].tobytes(), "cf32", "has 9 samples, so none is at position 20"),
        (b"MATLAB 5.0 MAT-file", None, "can carry only"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_a_bad_stream_names_its_fault(sink, data, sample_type, message):
    with sink:
        sink.write(data)
    with (
        pytest.raises(InputError, match=message),
        open_recording("-", sample_type=sample_type) as recording,
    ):
        recording.read(20)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_has_a_name_like_any_file(tmp_path):
    os.mkfifo(path := tmp_path / "g001_433.92M_250k.cf32")
    signal = np.tile(SIGNAL, 100)
    threading.Thread(target=path.write_bytes, args=[signal.tobytes()], daemon=True).start()
    with open_recording(path) as recording:
        assert np.array_equal(recording.read(), signal)
    assert (recording.sample_rate_hz, recording.data_path) == (250e3, None)


def test_raw_samples_need_no_heavy_library():
    code = (
        "import sys; from synclib.recording import open_recording\n"
        "with open_recording('-', sample_type='cf32') as recording: print(len(recording.read()))\n"
        "print(*{'scipy', 'numba', 'sigmf', 'soundfile', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], input=SIGNAL.tobytes())
    assert output.split() == [b"3000"]
