"""Count the false alarms of ``find`` and measure its sensitivity, for docs/detection.md.

It takes about five minutes. Set ``PYTHONPATH`` to measure another checkout.
"""

import numpy as np
from scipy import optimize, stats
from signals import BACKGROUNDS, KINDS, RATE_HZ, noise, shifted
from timing import report

from synclib.stream import Finder

RANGE = {"sample_rate_hz": RATE_HZ, "max_cfo_hz": 5e3}
STATED_RATE = 20
BURSTS = 400


def false_alarms(name: str, background: str) -> str:
    """Count the detections in one second of a background."""
    signal = BACKGROUNDS[background](KINDS[name], int(RATE_HZ), np.random.default_rng(1))
    finder = Finder(KINDS[name].preamble, false_alarm_rate=STATED_RATE, **RANGE)
    return str(len(list(finder.search([signal]))))


def sensitivity(name: str) -> list[str]:
    """Send bursts at the SNR at which the ideal detector finds 80%, and give the loss in dB.

    That detector has the same threshold, but knows the start and the offset.
    """
    rng, preamble = np.random.default_rng(1), KINDS[name].preamble
    finder, length = Finder(preamble, **RANGE), len(preamble)
    level = finder.threshold / (1 - finder.threshold) * (length - 1)

    def snr_db_for(share: float) -> float:
        def excess(db: float) -> float:
            return stats.ncf.sf(level, 2, 2 * length - 2, 2 * length * 10 ** (db / 10)) - share

        return optimize.brentq(excess, -30, 10)

    snr_db, spacing = snr_db_for(0.8), length + 2_500
    gain = np.sqrt(10 ** (snr_db / 10) / np.mean(abs(preamble) ** 2))
    signal, starts = noise(spacing * BURSTS, rng), 1_000 + spacing * np.arange(BURSTS)
    for start in starts:
        signal[start : start + length] += gain * shifted(preamble, rng.uniform(-5e3, 5e3))
    found = np.array([place.start for place in finder.search([signal])])
    hits = sum(abs(found - start).min() < length / 2 for start in starts)
    low, high = stats.binomtest(hits, BURSTS).proportion_ci()
    loss, least, most = (snr_db - snr_db_for(share) for share in (hits / BURSTS, high, low))
    return [name, str(length), f"{snr_db:.1f}", f"{loss:+.1f} ({least:+.1f} to {most:+.1f})"]


def main() -> None:
    """Print both tables."""
    header = ["Preamble", "Samples", "SNR for 80% (dB)", "Loss (dB)"]
    report("Sensitivity in white noise", header, [sensitivity(name) for name in KINDS])
    rows = [[name, *(false_alarms(name, kind) for kind in BACKGROUNDS)] for name in KINDS]
    header = ["Preamble", *map(str.capitalize, BACKGROUNDS)]
    report(f"False alarms in one second, at a stated {STATED_RATE}", header, rows)


if __name__ == "__main__":
    main()
