"""Proposals, their approval, the sets that result, and local offsets."""
