"""From jobs to figures: a window, a measurement, a comparison, verdicts and the noise budget."""
