"""Reading a run's tables, in memory or in blocks."""
