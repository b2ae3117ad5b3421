"""Pointing models in other programs' files, and in ours."""
