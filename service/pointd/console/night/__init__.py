"""The pages for the night: what is being served, and what an operator can do about it at once."""
