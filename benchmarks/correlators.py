"""The tuned correlators and the cell search against their baselines, on one thread."""

import ctypes
import ctypes.util
from collections.abc import Callable

import numpy as np
from scipy.signal import oaconvolve
from timing import figures, race, report

import synclib
from synclib._process import one_thread
from synclib.lte import primary
from synclib.lte.downlink import downlink
from synclib.lte.signals import HALF_FRAME, RATE_HZ, SYMBOL
from synclib.timing import search_grid_hz

SAMPLES = 2**22
RECIPE = [1, -1, 1, 1, -1, -1, -1, -1, -1, -1], [9, 0, 8, 1, 7, 2, 6, 3, 5, 4]
RNG = np.random.Generator(np.random.SFC64(1))


def noise(count: int) -> np.ndarray:
    """Draw complex64 noise."""
    return synclib.complex_noise((count,), power=1, rng=RNG).astype("c8")


def liquid_filter(signal: np.ndarray, taps: np.ndarray, block: int) -> Callable[[], np.ndarray]:
    """Run liquid-dsp's fftfilt_cccf. It takes one block a call, so the loop is timed too."""
    library, pointer = ctypes.CDLL(ctypes.util.find_library("liquid")), ctypes.c_void_p
    library.fftfilt_cccf_create.restype = pointer
    library.fftfilt_cccf_execute.argtypes = [pointer] * 3

    def run() -> np.ndarray:
        state = library.fftfilt_cccf_create(pointer(taps.ctypes.data), len(taps), block)
        out = np.empty_like(signal)
        source, target = signal.ctypes.data, out.ctypes.data
        for place in range(0, signal.nbytes, block * signal.itemsize):
            library.fftfilt_cccf_execute(state, source + place, target + place)
        library.fftfilt_cccf_destroy(pointer(state))
        return out[len(taps) - 1 :]

    return run


def agree(found: np.ndarray, expected: np.ndarray) -> None:
    """Stop if two rivals do not compute the same thing."""
    np.testing.assert_allclose(found[::97], expected[::97], atol=1e-4 * abs(expected[::97]).max())


def row(work: str, times: list[float], liquid: str = "") -> list[str]:
    """Lay out the baseline's time, ours, and their ratio."""
    return [
        work,
        *(figures(1e3 * time_s) for time_s in times[:2]),
        f"{times[0] / times[1]:.1f}×",
        liquid,
    ]


def correlation(signal: np.ndarray, length: int, rounds: int) -> list[str]:
    """Time one template. liquid-dsp gets the best of three block sizes."""
    template = noise(length)
    taps = template[::-1].conj()
    rivals = [
        lambda: oaconvolve(signal, taps, "valid"),
        lambda: synclib.correlate(signal, template),
    ]
    if ctypes.util.find_library("liquid"):
        rivals += [liquid_filter(signal, taps, max(length, 512) << n) for n in range(3)]
    for rival in rivals[1:3]:
        agree(rival(), rivals[0]())
    times = race(*rivals, rounds=rounds)
    liquid = figures(1e3 * min(times[2:])) if times[2:] else "not installed"
    return row(f"`correlate`, {len(signal) >> 20}M samples, {length:,} taps", times, liquid)


def golay(signal: np.ndarray, rounds: int) -> list[str]:
    """Time both codes of a pair of 1,024."""
    codes = [code[::-1].astype("f4") for code in synclib.golay_pair(*RECIPE)]
    rivals = (
        lambda: [oaconvolve(signal, code, "valid") for code in codes],
        lambda: synclib.golay_correlate(signal, *RECIPE),
    )
    agree(rivals[1]()[1], rivals[0]()[1])
    return row(f"`golay_correlate`, {len(signal) >> 20}M samples", race(*rivals, rounds=rounds))


def pss_stage(milliseconds: int, rounds: int) -> list[str]:
    """Time the PSS stage as `scan` calls it."""
    silence = noise(milliseconds * 1_920)
    sent = downlink(301, len(silence), frame_start=5_000, rng=RNG)
    signal = (synclib.apply_cfo(sent, -41e3, sample_rate_hz=RATE_HZ) + 0.3 * silence).astype("c8")
    steps_hz = np.arange(-30, 31) * 5e3
    bank = synclib.apply_cfo(primary.REPLICAS[:3, None], steps_hz, sample_rate_hz=RATE_HZ)
    filters = bank.reshape(-1, SYMBOL)[:, ::-1].conj().astype("c8")
    grid_hz = search_grid_hz(SYMBOL, sample_rate_hz=RATE_HZ, max_cfo_hz=150e3)

    def baseline() -> None:
        for taps in filters:
            oaconvolve(signal, taps, "valid")

    times = race(
        baseline,
        lambda: primary.pss_surface(signal, primary.REPLICAS, grid_hz, 125, range(HALF_FRAME)),
        rounds=rounds,
    )
    return row(f"PSS stage, {milliseconds} ms", times)


def main() -> None:
    """Print the table, at the stated sizes and at ten times those."""
    rows = []
    with one_thread:
        for scale, rounds in ((1, 9), (10, 2)):
            signal = np.tile(noise(SAMPLES), scale)
            rows += [correlation(signal, length, rounds) for length in (128, 2_048)]
            rows += [golay(signal, rounds), pss_stage(80 * scale, rounds)]
    report("Correlators", ["Work", "Baseline (ms)", "Ours (ms)", "Gain", "liquid-dsp (ms)"], rows)


if __name__ == "__main__":
    main()
