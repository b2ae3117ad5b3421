"""Which format a snapshot needs, so that an older follower refuses what it cannot compute.

A follower drops the fields that it does not know. If one of those moved the beam, it would answer wrongly and raise
no flag. So every field belongs to a format, and a snapshot is sent under the highest that it uses. A follower that
does not read that format keeps its last snapshot and flags `snapshot_stale`, or does not start.

A new field that can change an answer goes under a new number, and must be None or empty while it has no effect.
One that never can, such as a note, may join format 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass

from pydantic import BaseModel

FIELDS_OF_FORMAT: dict[int, dict[str, tuple[str, ...]]] = {
    1: {
        "TelescopeSnapshot": (
            "format",
            "telescope",
            "mount",
            "latitude_deg",
            "longitude_deg",
            "height_m",
            "configurations",
        ),
        "SnapshotConfiguration": ("receiver", "focus", "coefficient_set", "coefficients", "weather", "local_offset"),
        "CoefficientSet": ("values", "refraction", "sigmas", "track", "expected_rms_arcsec", "smooth_terms"),
        "Refraction": ("method", "scale", "dry_height_m", "wet_height_m"),
        "Track": ("radius_m", "axle_height_m"),
        "SnapshotWeather": ("weather_reading", "station", "time", "max_age_s", "flags", "refraction"),
        "RefractionTable": ("el_deg", "lift_arcsec", "k_arcmin", "doubtful_below_deg"),
        "SnapshotOffset": ("local_offset", "cross_arcsec", "along_arcsec", "expires_at"),
    },
    2: {
        "SnapshotConfiguration": ("sensors", "drift_state", "sensor_terms"),
        "CoefficientSet": ("sensor_ranges", "azimuth_table", "drift", "chain"),
        "SnapshotWeather": ("air_c",),
        "AzimuthTable": ("az_deg", "delta_az_arcsec", "delta_cross_el_arcsec", "tilt_arcsec", "delta_el_arcsec"),
        "Drift": (
            "noise_arcsec",
            "fast_arcsec",
            "fast_s",
            "slow_arcsec",
            "slow_s",
            "max_arcsec",
            "thermal_arcsec",
            "fast_level_share",
        ),
        "SensorValue": ("value", "time_s", "max_age_s"),
        "DriftState": ("id", "coefficient_set", "held", "estimate", "local_offset", "offset_estimate"),
        "DriftEstimate": (
            "time_s",
            "scans",
            "lon_deg",
            "lat_deg",
            "usual_air_c",
            "weights_arcsec",
            "known_near",
            "known_far",
            "held_factors",
        ),
    },
}
"""For each format, the fields that it added to each class."""
NEWEST_FORMAT = max(FIELDS_OF_FORMAT)


def format_needed(document: BaseModel) -> int:
    """The lowest format that has every field which the document uses. KeyError for a field that is in none."""
    formats = {
        (kind, name): number
        for number, kinds in FIELDS_OF_FORMAT.items()
        for kind, names in kinds.items()
        for name in names
    }
    return max(formats[field] for field in _fields_in_use(document))


def _fields_in_use(part: object) -> Iterator[tuple[str, str]]:
    for name, value in vars(part).items():
        if value not in (None, [], (), {}) and not name.startswith("_"):
            yield type(part).__name__, name
            items = list(value.values()) if isinstance(value, dict) else value
            items = items if isinstance(items, Sequence) else [items]
            if items and (isinstance(items[0], BaseModel) or is_dataclass(items[0])):
                for item in items:
                    yield from _fields_in_use(item)
