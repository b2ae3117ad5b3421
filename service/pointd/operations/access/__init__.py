"""Tokens, and sign-ins to the console."""
