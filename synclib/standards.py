"""What the standards define: primary synchronisation signals, and multipath profiles."""

from dataclasses import dataclass

import numpy as np

from synclib._arrays import ComplexArray, FloatArray, positive, real_list
from synclib.sequences import zadoff_chu

LTE_ROOTS = (25, 29, 34)


@dataclass(frozen=True)
class Profile:
    """The delays and the mean relative powers of a channel's paths."""

    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]

    def __post_init__(self) -> None:
        delays, powers = (
            real_list("delays_ns", self.delays_ns),
            real_list("powers_db", self.powers_db),
        )
        if delays.shape != powers.shape or delays.min() < 0:
            raise ValueError("a profile needs one power for each delay, and no negative delay")

    def delays_samples(self, sample_rate_hz: float) -> FloatArray:
        """Return the delays at a sample rate, without rounding."""
        return np.multiply(self.delays_ns, 1e-9 * positive("sample_rate_hz", sample_rate_hz))

    @property
    def powers(self) -> FloatArray:
        """The mean powers, scaled to add up to 1."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return np.asarray(powers / powers.sum())


PROFILES = {
    # Pedestrian and Vehicular A and B: Recommendation ITU-R M.1225.
    "PedA": Profile((0, 110, 190, 410), (0, -9.7, -19.2, -22.8)),
    "PedB": Profile((0, 200, 800, 1200, 2300, 3700), (0, -0.9, -4.9, -8, -7.8, -23.9)),
    "VehA": Profile((0, 310, 710, 1090, 1730, 2510), (0, -1, -9, -10, -15, -20)),
    "VehB": Profile((0, 300, 8900, 12900, 17100, 20000), (-2.5, 0, -12.8, -10, -25.2, -16)),
    # Extended Pedestrian A, Vehicular A and Typical Urban: 3GPP TS 36.104, annex B.2.
    "EPA": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "EVA": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "ETU": Profile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)
    ),
}
# Those that fit within LTE's normal cyclic prefix.
SHORT_PROFILES = [name for name, each in PROFILES.items() if max(each.delays_ns) < 5_200]
LONG_NAMES = {
    "Pedestrian A": "PedA",
    "Pedestrian B": "PedB",
    "Vehicular A": "VehA",
    "Vehicular B": "VehB",
}


def lte_pss() -> ComplexArray:
    """Return LTE's three sequences: length-63 Zadoff-Chu with the centre carrier left empty."""
    carriers = np.array([zadoff_chu(63, root) for root in LTE_ROOTS])
    carriers[:, 31] = 0
    return carriers


def nr_pss() -> FloatArray:
    """Return NR's three sequences: shifts by 43 of the m-sequence ``x(i+7) = x(i+4) + x(i)``."""
    from scipy.signal import max_len_seq  # It takes a second to load.

    bits, _ = max_len_seq(7, state=[0, 1, 1, 0, 1, 1, 1], taps=[4])
    return np.array([1.0 - 2 * np.roll(bits, -43 * identity) for identity in range(3)])
