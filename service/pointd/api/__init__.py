"""The HTTP routes. The routes are public; this code is internal."""
