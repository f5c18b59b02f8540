"""The Monte Carlo runner: trials in seeded chunks, and an interval on every estimate."""

from synclib.montecarlo.estimates import Estimate, mean, median, proportion
from synclib.montecarlo.stopping import Precision
from synclib.montecarlo.sweep import simulate

__all__ = ["Estimate", "Precision", "mean", "median", "proportion", "simulate"]
