"""Fits, comparisons and plans of stored observations."""
