"""The part of a recording that a scan reads, and what to try if it holds no cell."""

from dataclasses import dataclass

import numpy as np

from synclib._arrays import ComplexArray
from synclib.errors import InputError, Message
from synclib.front_end import Scan
from synclib.lte.search import MAX_CFO_HZ, Cell, check_span
from synclib.recording import Recording


@dataclass(frozen=True)
class Span:
    """Samples of a recording, from its sample ``first``."""

    signal: ComplexArray
    sample_rate_hz: float
    first: int = 0


def read_span(recording: Recording, start_s: float, duration_s: float) -> Span:
    """Read only the span that is asked for, or as much of it as there is."""
    rate_hz = recording.known_rate_hz()
    first = round(start_s * rate_hz)
    if first >= recording.count:
        raise InputError(
            f"the span starts at {start_s:g} s, but {recording.path} lasts only "
            f"{recording.count / rate_hz:.4g} s"
        )
    count = min(round(duration_s * rate_hz), recording.count - first)
    check_span(count, rate_hz)
    signal = recording.read(first, count)
    if (signal == signal[0]).all():
        raise InputError(f"{recording.path} holds no signal: every sample of the span is the same")
    if not np.ptp(signal.real) or not np.ptp(signal.imag):
        raise InputError(f"{recording.path} holds real samples: its I or its Q never changes")
    return Span(signal, rate_hz, first)


def closest_miss(result: Scan[Cell]) -> str:
    """Say how close a scan that found no cell came."""
    if not (best := result.best_rejected):
        return "No LTE cell found."
    percent = float(f"{100 * best.chance:.2g}")
    return (
        f"No LTE cell found. The best candidate scored {best.score:.2f}, against a threshold of "
        f"{best.threshold:.2f} (PCI {best.pci} at {best.cfo_hz:+,.0f} Hz). Noise alone scores "
        f"as much in up to {percent:g}% of scans."
    )


def remedies(span: Span, max_cfo_hz: float) -> list[str]:
    """List what to try after a scan that found no cell."""
    longer = "Scan for longer, as with {duration_s}, or elsewhere in the file with {start_s}."
    steps = [
        f"Check the sample rate ({span.sample_rate_hz:,.10g} Hz) and the sample type.",
        "Tune to the centre of the LTE channel, which is a multiple of 100 kHz.",
        Message("", longer, duration_s=0.5, start_s=None),
    ]
    if max_cfo_hz < MAX_CFO_HZ:
        wider = f"Search beyond ±{max_cfo_hz / 1e3:g} kHz, as with {{max_cfo_hz}}."
        steps.append(Message("", wider, max_cfo_hz=round(MAX_CFO_HZ)))
    parts = np.stack([span.signal.real, span.signal.imag])
    if (clipped := np.mean((parts == parts.max()) | (parts == parts.min()))) > 0.05:
        steps.append(f"Lower the gain: {clipped:.0%} of the values are clipped.")
    elif len(np.unique(span.signal.real[:65_536])) <= 8:
        steps.append("Raise the gain: the signal uses 3 bits or fewer.")
    return steps
