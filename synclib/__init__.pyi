from .bounds import JointBound, cfo_bound_hz, joint_bound, score_threshold
from .channel import apply_cfo, complex_noise, multipath
from .complementary import cec_burst, cec_correlate, golay_correlate, golay_pair
from .correlation import ambiguity, correlate, periodic_correlate, segmented_correlate
from .fading import fade, max_doppler_hz, rayleigh_gains, tapped_delay_line
from .frequency import estimate_cfo_hz, half_split_cfo_hz
from .ofdm import (
    add_prefix,
    map_to_carriers,
    oversample,
    papr_db,
)
from .repetition import (
    moose_cfo_subcarriers,
    morelli_mengali_cfo_subcarriers,
    schmidl_cox_cfo_subcarriers,
    two_halves_cfo_subcarriers,
    van_de_beek_cfo_subcarriers,
)
from .sequences import (
    conjugate_preamble,
    constant_amplitude_random,
    interleaved_zadoff_chu,
    random_cazac,
    zadoff_chu,
)
from .standards import Profile
from .timing import (
    Detection,
    joint_search,
    mean_of_peaks,
    paired_ghosts,
    segmented_peak,
    strongest_peak,
)

__all__ = [
    "Detection",
    "JointBound",
    "Profile",
    "add_prefix",
    "ambiguity",
    "apply_cfo",
    "cec_burst",
    "cec_correlate",
    "cfo_bound_hz",
    "complex_noise",
    "conjugate_preamble",
    "constant_amplitude_random",
    "correlate",
    "estimate_cfo_hz",
    "fade",
    "golay_correlate",
    "golay_pair",
    "half_split_cfo_hz",
    "interleaved_zadoff_chu",
    "joint_bound",
    "joint_search",
    "map_to_carriers",
    "max_doppler_hz",
    "mean_of_peaks",
    "moose_cfo_subcarriers",
    "morelli_mengali_cfo_subcarriers",
    "multipath",
    "oversample",
    "paired_ghosts",
    "papr_db",
    "periodic_correlate",
    "random_cazac",
    "rayleigh_gains",
    "schmidl_cox_cfo_subcarriers",
    "score_threshold",
    "segmented_correlate",
    "segmented_peak",
    "strongest_peak",
    "tapped_delay_line",
    "two_halves_cfo_subcarriers",
    "van_de_beek_cfo_subcarriers",
    "zadoff_chu",
]
