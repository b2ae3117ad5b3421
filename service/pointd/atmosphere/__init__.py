"""Humidity, refraction and weather checks. The names exported here are public."""

from pointd.atmosphere.air import Air
from pointd.atmosphere.methods import Refraction
from pointd.atmosphere.raytrace import ray_trace_arcsec
from pointd.atmosphere.site import Site

__all__ = ["Air", "Refraction", "Site", "ray_trace_arcsec"]
