"""Online pointing corrections for telescopes."""

__version__ = "0.1.0"
