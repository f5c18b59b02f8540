"""What the searches of a recording share: tuning, tone removal, folding, limits and the result."""

from synclib.front_end.drift import Drift, cut_rows
from synclib.front_end.jumps import Jump, close_jumps, find_jumps
from synclib.front_end.limits import Limits, is_real
from synclib.front_end.result import Scan, closest_miss
from synclib.front_end.threads import in_threads
from synclib.front_end.tones import remove_tones
from synclib.front_end.tuner import Band, band_in_time, low_pass, tune

__all__ = [
    "Band",
    "Drift",
    "Jump",
    "Limits",
    "Scan",
    "band_in_time",
    "close_jumps",
    "closest_miss",
    "cut_rows",
    "find_jumps",
    "in_threads",
    "is_real",
    "low_pass",
    "remove_tones",
    "tune",
]
