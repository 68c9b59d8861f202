"""From a `Chart` to a matplotlib figure that reads in grey. Import it late: matplotlib is slow."""
