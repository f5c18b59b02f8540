"""The part of a recording that a cell search reads."""

from dataclasses import dataclass

import numpy as np

from synclib._arrays import ComplexArray
from synclib.errors import InputError
from synclib.front_end.limits import Limits
from synclib.recording.source import Recording


@dataclass(frozen=True)
class Span:
    """Samples of a recording, from its sample ``first``."""

    signal: ComplexArray
    sample_rate_hz: float
    first: int = 0


def read_span(recording: Recording, start_s: float, duration_s: float, limits: Limits) -> Span:
    """Read only the span that is asked for, or as much of it as there is."""
    rate_hz = recording.known_rate_hz()
    first = round(start_s * rate_hz)
    if first >= recording.count:
        raise InputError(
            f"the span starts at {start_s:g} s, but {recording.path} lasts only "
            f"{recording.count / rate_hz:.4g} s"
        )
    count = min(round(duration_s * rate_hz), recording.count - first)
    limits.check_span(count, rate_hz)
    signal = recording.read(first, count)
    if (signal == signal[0]).all():
        raise InputError(f"{recording.path} holds no signal: every sample of the span is the same")
    if not np.ptp(signal.real) or not np.ptp(signal.imag):
        raise InputError(f"{recording.path} holds real samples: its I or its Q never changes")
    return Span(signal, rate_hz, first)
