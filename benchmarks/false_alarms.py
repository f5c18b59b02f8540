"""Count the false alarms of ``scan`` and ``find``, for docs/scan.md. It takes five minutes."""

import numpy as np
from scipy.signal import firwin, lfilter, resample

import synclib
from synclib import lte
from synclib.book.tables import markdown_table
from synclib.lte.downlink import downlink
from synclib.montecarlo import simulate
from synclib.stream import Finder

STATED = np.array([1e-4, 0.01, 0.1])
RATE = {"sample_rate_hz": 1.92e6}
SAMPLES = 38_400


def false_chance(strong: bool, rng: np.random.Generator) -> tuple[float, bool]:
    """Return the lowest stated rate at which a scan reports a false cell, and if it saw a jump."""
    signal, pci = synclib.complex_noise((SAMPLES,), power=1, rng=rng), int(rng.integers(504))
    if strong:
        duplex, cp = rng.choice(["FDD", "TDD"]), rng.choice(["normal", "extended"])
        start, load = int(rng.integers(19_200)), rng.random()
        sent = downlink(pci, SAMPLES, duplex=duplex, cp=cp, frame_start=start, load=load, rng=rng)
        channel, doppler_hz = rng.choice(["EPA", "EVA", "ETU"]), rng.uniform(0, 100)
        sent = synclib.fade(sent, channel, doppler_hz=doppler_hz, rng=rng, **RATE)
        sent = synclib.apply_cfo(sent, rng.uniform(-150e3, 150e3), **RATE)
        signal += sent * 10 ** (rng.uniform(20, 60) / 20)
    result = lte.scan(signal.astype("c8"), false_alarm_rate=STATED[-1], **RATE)
    chances = [cell.chance for cell in result.cells if not strong or cell.pci != pci]
    return min(chances, default=1), bool(result.jumps)


def scan_trial(strong: bool, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Scan noise, with or without one strong cell."""
    chances, jumps = zip(*(false_chance(strong, rng) for _ in range(count)), strict=True)
    return {"false": np.less.outer(chances, STATED), "jump": np.array(jumps)}


def find_trial(kind: str, count: int, rng: np.random.Generator) -> dict[str, list[int]]:
    """Count the detections in a second of noise, at a stated rate of 10 a second."""
    preamble = synclib.random_cazac(128, rng=np.random.default_rng(0))
    preamble = preamble if kind == "white" else resample(preamble, 512)
    finder = Finder(preamble, sample_rate_hz=1e6, max_cfo_hz=20e3, false_alarm_rate=10)
    noise = synclib.complex_noise((count, 1_000_000), power=1, rng=rng)
    noise = noise if kind == "white" else lfilter(firwin(101, 0.25), 1, noise)
    return {"false": [len(list(finder.search([each]))) for each in noise]}


def main() -> None:
    """Print both tables."""
    scans = simulate(scan_trial, [False, True], trials=500, seed=1, chunk=20)
    rates = scans["false"]
    rows = [[f"{p:g}", str(rates[0, i]), str(rates[1, i])] for i, p in enumerate(STATED)]
    print(markdown_table(["Stated", "Noise", "One strong cell"], rows))
    print(f"scan, false jumps of a strong cell: {scans['jump'][1]}")
    kinds = ["white", "narrow"]
    counts = simulate(find_trial, kinds, trials=100, seed=1, chunk=2)["false"]
    for index, kind in enumerate(kinds):
        print(f"find, {kind} noise, stated 10 a second: {counts[index]}")


if __name__ == "__main__":
    main()
