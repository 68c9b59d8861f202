"""The types of what the commands return, and the names of the metrics."""
