"""Stations that do not push, and so are asked: a module for each protocol, and the poller that drives them."""
