"""One way to write a number, a change and a table, and the sentences of a run's answer."""
