"""Whether groups of observations, or successive sets, differ."""
