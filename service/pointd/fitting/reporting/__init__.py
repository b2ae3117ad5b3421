"""From a solution to its report, and a set's health on new observations."""
