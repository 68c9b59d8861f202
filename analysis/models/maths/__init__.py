"""The distributions, transforms and single queues that several models share."""
