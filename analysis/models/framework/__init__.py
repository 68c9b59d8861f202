"""What a model is, what it sees of a scenario, and how all are asked."""
