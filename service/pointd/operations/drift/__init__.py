"""Keeping each active set's drift in step with its observations."""
