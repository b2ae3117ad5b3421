"""The commands that need no running server."""
