"""Following a telescope between approvals: the filter, its tuning, and the replay of a log."""
