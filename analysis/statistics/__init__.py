"""Intervals for queueing output, which is autocorrelated, skewed and starts with a transient."""

from analysis.statistics.estimate import UNKNOWN, Estimate
from analysis.statistics.means import mean_of, paired_difference, paired_ratio, share_of
from analysis.statistics.quantiles import paired_quantile_ratio, quantile_of
from analysis.statistics.warmup import detect_warmup, is_trending

__all__ = [
    "UNKNOWN",
    "Estimate",
    "detect_warmup",
    "is_trending",
    "mean_of",
    "paired_difference",
    "paired_quantile_ratio",
    "paired_ratio",
    "quantile_of",
    "share_of",
]
