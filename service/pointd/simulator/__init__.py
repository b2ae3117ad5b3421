"""Simulated telescopes, for the demo and the tests. Internal.

Nothing here uses the term engine or the ray trace, so it checks them from outside.
"""
