"""Find every cell by successive interference cancellation: subtract the surest, and look again."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from synclib._arrays import Array, FloatArray, normalised
from synclib._process import one_thread
from synclib.errors import InputError
from synclib.front_end import Limits, Scan
from synclib.lte import front_end, primary, secondary
from synclib.lte.cancel import Component
from synclib.lte.pilot_offset import pilot_offset_hz
from synclib.lte.secondary import Identity, identify
from synclib.lte.signals import HALF_FRAME, PSS, RATE_HZ, SYMBOL
from synclib.timing import search_grid_hz

MAX_CFO_HZ = 450e3
MAX_CLOCK_PPM = 500.0
MAX_DURATION_S = 10.0
MAX_SAMPLES = 2**27
LIMITS = Limits(
    min_rate_hz=RATE_HZ,
    min_duration_s=HALF_FRAME / RATE_HZ,
    max_duration_s=10.0,
    max_cfo_hz=MAX_CFO_HZ,
    half_width_hz=480e3,
)
MAX_COMPONENTS = 32
PEAKS = 12
"""Candidates for each sector. As many again are tried in the mirror image, or beside a cell."""
GUESSES = 2 * len(PSS) * PEAKS * secondary.HYPOTHESES
_REFIT_PASSES = 3


@dataclass(frozen=True)
class Cell:
    """One cell, as the recording shows it."""

    pci: int
    """The physical cell identity, from 0 to 503."""
    duplex: str
    """``"FDD"`` or ``"TDD"``."""
    cp: str
    """The cyclic prefix, which is ``"normal"`` or ``"extended"``."""
    cfo_hz: float
    """The carrier offset in Hz, positive if the cell sits above 0 Hz."""
    frame_start: int
    """The first sample at which a frame starts, by the strongest path."""
    score: float
    """The match of the secondary signal, from 0 to 1."""
    threshold: float
    """The score that it had to pass."""
    chance: float
    """The lowest ``false_alarm_rate`` at which it would pass."""
    power_db: float
    """The power of its secondary signal, in dB relative to the strongest cell's."""
    clock_ppm: float | None
    """How fast the sample clock runs, in parts per million, or ``None`` from under 20 ms."""


def scan(
    signal: ArrayLike,
    *,
    sample_rate_hz: float,
    max_cfo_hz: float = 150e3,
    max_clock_ppm: float = 125.0,
    false_alarm_rate: float = 1e-4,
) -> Scan[Cell]:
    """Find the LTE cells in a recording by their primary and secondary signals.

    Each cell that is found is subtracted before the search goes on, which is successive
    interference cancellation. So a weak cell can be found under a strong one.

    Parameters
    ----------
    signal
        One row of complex samples, from 5 ms to 10 s long, centred on the LTE channel.
    sample_rate_hz
        The sample rate in Hz, from 1.92 MHz up.
    max_cfo_hz
        The largest carrier offset to search, in Hz, up to 450 kHz.
    max_clock_ppm
        The largest drift of the sample clock, in parts per million, up to 500.
    false_alarm_rate
        The greatest probability that the scan reports a cell that is not there.

    Returns
    -------
    Scan
        The cells, strongest first. Their positions count samples of ``signal``.

    See Also
    --------
    synclib.lte_pss, synclib.lte_sss, synclib.lte.downlink.downlink

    References
    ----------
    - 3GPP TS 36.211, sections 6.10.1 and 6.11.

    Examples
    --------
    >>> import numpy as np
    >>> from synclib.lte.downlink import downlink
    >>> sent = downlink(301, 38_400, frame_start=5_000, rng=np.random.default_rng(0))
    >>> (cell,) = scan(sent, sample_rate_hz=1.92e6).cells
    >>> cell.pci, cell.duplex, cell.cp, cell.frame_start
    (301, 'FDD', 'normal', 5000)
    """
    signal = normalised("signal", signal)
    if signal.ndim != 1 or signal.dtype.kind != "c":
        raise InputError("a scan needs one row of complex samples, with both I and Q")
    check_span(len(signal), sample_rate_hz)
    check_options(max_cfo_hz, max_clock_ppm, false_alarm_rate)
    with one_thread:
        return _scan(signal, sample_rate_hz, max_cfo_hz, max_clock_ppm, false_alarm_rate)


def _scan(
    signal: Array,
    sample_rate_hz: float,
    max_cfo_hz: float,
    max_clock_ppm: float,
    false_alarm_rate: float,
) -> Scan[Cell]:
    signal, rate_hz = front_end.prepare(signal, sample_rate_hz, max_cfo_hz)
    grid_hz = search_grid_hz(SYMBOL, sample_rate_hz=RATE_HZ, max_cfo_hz=max_cfo_hz)
    max_ppm = max_clock_ppm + 1e6 * abs(rate_hz / RATE_HZ - 1)
    surface = primary.pss_surface(signal, primary.REPLICAS, grid_hz, max_ppm, range(HALF_FRAME))

    # A cell in one orientation can pass for another cell in the other, so the better one decides.
    upright = _Search(signal, surface[:3], grid_hz, max_ppm)
    mirrored = _Search(signal.conj(), surface[:0:-1, ::-1], grid_hz, max_ppm)
    search = min(upright, mirrored, key=lambda orientation: orientation.best.log_chance)
    chance = -math.expm1(math.log1p(-false_alarm_rate) / GUESSES)
    while search.best.log_chance < math.log(chance) and len(search.found) < MAX_COMPONENTS:
        search.accept()

    def describe(identity: Identity, power: float) -> Cell:
        track, layout = identity.track, identity.layout
        start = track.position - layout.pss + identity.first_half * track.period
        scale = sample_rate_hz / rate_hz
        start = (start * scale + 0.5) % (2 * track.period * scale)
        clock = track.period / HALF_FRAME * RATE_HZ / rate_hz - 1
        return Cell(
            pci=identity.pci,
            duplex=layout.duplex,
            cp=layout.cp,
            cfo_hz=pilot_offset_hz(search.residual, identity) * rate_hz / RATE_HZ,
            frame_start=math.floor(start),
            score=identity.score,
            threshold=secondary.threshold(identity.values, chance),
            chance=-math.expm1(GUESSES * math.log1p(-min(math.exp(identity.log_chance), 0.5))),
            power_db=10 * math.log10(power),
            clock_ppm=1e6 * clock if len(signal) >= 4 * HALF_FRAME else None,
        )

    cells: dict[int, Cell] = {}
    ranked = sorted(search.found, key=lambda component: -component.power)
    for component in ranked:
        power = max(component.power / ranked[0].power, 1e-12)
        cells.setdefault(component.identity.pci, describe(component.identity, power))
    rejected = describe(search.best, 1.0) if search.best.score > 0 else None
    return Scan(tuple(cells.values()), bool(cells) and search is mirrored, rejected)


def check_span(count: int, sample_rate_hz: float) -> None:
    """Raise :class:`InputError` unless so many samples can be scanned at this rate."""
    if not RATE_HZ * 0.999 <= sample_rate_hz < math.inf:
        raise InputError(
            f"a scan needs a sample rate of at least 1.92 MHz, not {sample_rate_hz:,.10g} Hz"
        )
    seconds = count / sample_rate_hz
    if seconds < 0.999 * HALF_FRAME / RATE_HZ:
        raise InputError(
            f"the signal is too short: {count:,} samples last {1e3 * seconds:.3g} ms, and a scan "
            "needs at least 5 ms"
        )
    if seconds > MAX_DURATION_S or count > MAX_SAMPLES:
        raise InputError(
            f"the span is too long: {count:,} samples, or {seconds:.4g} s. The limits of a scan "
            f"are {MAX_SAMPLES:,} samples and {MAX_DURATION_S:g} s"
        )


def check_options(max_cfo_hz: float, max_clock_ppm: float, false_alarm_rate: float) -> None:
    """Raise :class:`InputError` unless the options of :func:`scan` are in range."""
    if not 0 <= max_cfo_hz <= MAX_CFO_HZ:
        raise InputError(f"the largest offset must be from 0 to 450 kHz, not {max_cfo_hz:,g} Hz")
    if not 0 <= max_clock_ppm <= MAX_CLOCK_PPM:
        raise InputError(f"the clock error must be from 0 to 500 ppm, not {max_clock_ppm:g}")
    if not 1e-30 <= false_alarm_rate < 1:
        raise InputError(
            f"the false-alarm rate must be from 1e-30 to under 1, not {false_alarm_rate:g}"
        )


class _Search:
    """A recording from which cells are taken one by one, and the best candidate that is left."""

    def __init__(
        self, signal: Array, surface: FloatArray, grid_hz: FloatArray, max_ppm: float
    ) -> None:
        self.residual, self._surface = signal, surface
        self._grid_hz, self._max_ppm = grid_hz, max_ppm
        self.found: list[Component] = []
        self.best = self._best_candidate()

    def accept(self) -> None:
        """Subtract the best candidate, and find the next."""
        self.found.append(Component(self.residual, self.best))
        self.found[-1].share_offset(self.found[:-1])
        overlapping = [component for component in self.found if component.overlaps(self.best)]
        for component in _REFIT_PASSES * overlapping:
            component.refit()
        position, before = self.best.track.position, self.best.layout.gap + self.best.layout.prefix
        for lags in primary.lags_near(position, before, self.residual, self._max_ppm):
            self._surface[..., lags.start : lags.stop] = primary.pss_surface(
                self.residual, primary.REPLICAS[:3], self._grid_hz, self._max_ppm, lags
            )
        self.best = self._best_candidate()

    def _best_candidate(self) -> Identity:
        signal = self.residual
        tracks = [*primary.peaks(signal, self._surface, self._grid_hz, self._max_ppm, PEAKS)]
        if self.found:
            strongest = max(self.found, key=lambda component: component.power)
            tracks += primary.peaks_beside(signal, strongest.identity.track, PEAKS)
        readings = [identify(signal, track) for track in tracks]
        readings += [component.second_sss() for component in self.found]
        fresh = (new for new in readings if not any(old.explains(new) for old in self.found))
        return min(fresh, key=lambda reading: reading.log_chance)
