"""Find every cell by successive interference cancellation: subtract the surest, and look again."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from synclib._arrays import Array, FloatArray
from synclib._process import one_thread
from synclib.front_end import Band, Limits, Scan, remove_tones, tune
from synclib.lte import primary, secondary
from synclib.lte.cancel import Component
from synclib.lte.pilot_offset import pilot_offset_hz
from synclib.lte.secondary import Identity, identify
from synclib.lte.signals import HALF_FRAME, PSS, RATE_HZ, SYMBOL
from synclib.timing import search_grid_hz

MAX_CFO_HZ = 450e3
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
_SKIRT_HZ = 60e3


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
    centre_hz: float = 0.0,
    max_cfo_hz: float = 150e3,
    max_clock_ppm: float = 125.0,
    false_alarm_rate: float = 1e-4,
    workers: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Scan[Cell]:
    """Find the LTE cells in a recording by their primary and secondary signals.

    Each cell that is found is subtracted before the search goes on, which is successive
    interference cancellation. So a weak cell can be found under a strong one.

    Parameters
    ----------
    signal
        One row of complex samples, from 5 ms to 10 s long. Real samples will do if the cell
        lies clear of 0 Hz.
    sample_rate_hz
        The sample rate in Hz, from 1.92 MHz up.
    centre_hz
        Where the centre of the channel lies in the recording, in Hz.
    max_cfo_hz
        The largest carrier offset from that centre to search, in Hz, up to 450 kHz.
    max_clock_ppm
        The largest drift of the sample clock, in parts per million, up to 500.
    false_alarm_rate
        The greatest probability that the scan reports a cell that is not there.
    workers
        The threads that share a long scan. Their number does not change the result.
    progress
        A function that is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Scan
        The cells, strongest first. Their positions count samples of ``signal``, and their offsets
        count from its 0 Hz.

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
    signal = LIMITS.checked(
        signal,
        sample_rate_hz=sample_rate_hz,
        centre_hz=centre_hz,
        max_cfo_hz=max_cfo_hz,
        max_clock_ppm=max_clock_ppm,
        false_alarm_rate=false_alarm_rate,
    )
    with one_thread:
        return _scan(signal, sample_rate_hz, centre_hz, max_cfo_hz, max_clock_ppm, false_alarm_rate)


def prepare(signal: Array, sample_rate_hz: float, max_cfo_hz: float, centre_hz: float = 0) -> Band:
    """Keep the band that can hold the synchronisation signals, at 1.92 MHz, without DC or tones."""
    pass_hz = LIMITS.half_width_hz + max_cfo_hz
    band = tune(
        signal,
        sample_rate_hz=sample_rate_hz,
        new_rate_hz=RATE_HZ,
        centre_hz=centre_hz,
        pass_hz=pass_hz,
        stop_hz=min(pass_hz + _SKIRT_HZ, RATE_HZ / 2),
        remove_dc=True,
    )
    remove_tones(band.signal, sample_rate_hz=band.sample_rate_hz)
    return band


def _scan(
    signal: Array,
    sample_rate_hz: float,
    centre_hz: float,
    max_cfo_hz: float,
    max_clock_ppm: float,
    false_alarm_rate: float,
) -> Scan[Cell]:
    band = prepare(signal, sample_rate_hz, max_cfo_hz, centre_hz)
    signal, rate_hz = band.signal, band.sample_rate_hz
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
            cfo_hz=pilot_offset_hz(search.residual, identity) * rate_hz / RATE_HZ
            + (-centre_hz if search is mirrored else centre_hz),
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
