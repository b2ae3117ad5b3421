"""Where the observer stands."""

from dataclasses import dataclass

from pointd.arrays import within

HEIGHT_RANGE_M = (-500.0, 9000.0)
WAVELENGTH_RANGE_M = (2e-7, 100.0)


@dataclass(frozen=True)
class Site:
    """Where a telescope stands.

    The latitude is geodetic and positive to the north. The height is above sea level, from −500 to 9000 m. The
    longitude is positive to the east, and is needed only to find the Sun.
    """

    latitude_deg: float
    height_m: float = 0.0
    longitude_deg: float | None = None

    def __post_init__(self) -> None:
        within("latitude_deg", self.latitude_deg, -90, 90)
        within("height_m", self.height_m, *HEIGHT_RANGE_M)
        within("longitude_deg", self.longitude_deg or 0, -360, 360)


def check_wavelength(wavelength_m: float) -> None:
    """Refuse a wavelength outside 0.2 µm to 100 m."""
    within("wavelength_m", wavelength_m, *WAVELENGTH_RANGE_M, "It is in metres: green light is 0.55e-6.")
