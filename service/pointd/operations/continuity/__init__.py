"""Tracking that outlives its database: the last good snapshot, and what is done when the database goes back."""
