"""Pointing runs in other programs' files, and in ours."""
