"""Whether a fit can be trusted: tests on observations that it has not seen, and its error over the sky."""
