"""What the plots draw, read back from matplotlib and set against values worked out by hand."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from pytest import approx

from pointd.atmosphere import Refraction, Site
from pointd.plots import correlation, movement, residual_map, trends
from pointd.plots.canvas import png, styled
from pointd.plots.residuals import Residuals
from pointd.pointing import CoefficientSet, Mount, Reach
from pointd.pointing.frames import Angles


def drawn(drawing):
    with styled("light") as palette:
        drawing(figure := Figure(), palette)
    return figure


def texts(figure):
    return [each.get_text() for each in figure.findobj(Text)]


def residuals_of(rows, kind="altaz", latitude=40, times=None, knows_latitude=True):
    """From rows of a target, its residual and whether it is flipped."""
    listed = [
        {"id": str(n), "target": target, "before_arcsec": residual, "after_arcsec": residual, "flipped": flipped}
        for n, (target, residual, flipped) in enumerate(rows)
    ]
    return Residuals.of({"residuals": listed}, Mount(kind, Site(latitude)), times or [None] * len(rows), knows_latitude)


def sky_map(residuals):
    return drawn(partial(residual_map.draw, residuals, residuals.after, "After"))


def altaz(az, el):
    return {"az_deg": az, "el_deg": el}


def equatorial(ha, dec):
    return {"ha_deg": ha, "dec_deg": dec}


# The map has the zenith at (0, 0), north up and east to the right, in degrees.
@pytest.mark.parametrize(
    ("kind", "latitude", "target", "residual", "flipped", "place", "arrow"),
    [
        ("altaz", 40, altaz(0, 30), {"el": 2}, False, (0, 60), (0, -2)),  # higher is towards the zenith
        ("altaz", 40, altaz(0, 30), {"cross_el": 2}, False, (0, 60), (2, 0)),  # in the north, azimuth grows eastwards
        ("altaz", 40, altaz(450, 60), {"cross_el": 3, "el": 1}, False, (30, 0), (-1, -3)),
        ("altaz", 40, altaz(90, 60), {"cross_el": 3, "el": 1}, True, (30, 0), (1, 3)),  # over the top, both reverse
        ("equatorial", 40, equatorial(0, 0), {"cross_dec": 2, "dec": 1}, False, (0, -40), (-2, 1)),  # west, and north
        ("equatorial", 40, equatorial(0, 0), {"cross_dec": 2, "dec": 1}, True, (0, -40), (2, -1)),
        ("equatorial", -30, equatorial(0, 0), {"cross_dec": 2, "dec": 1}, False, (0, 30), (-2, 1)),
        ("equatorial", 40, equatorial(180, 70), {"dec": 1}, False, (0, 70), (0, -1)),  # under the pole, north is up
        # Due west at latitude 30°, a star sets at 60° to the horizon, and towards the north.
        ("equatorial", 30, equatorial(90, 0), {"cross_dec": 2}, False, (-90, 0), (-(3**0.5), 1)),
        ("equatorial", 40, equatorial(0, 0), {"el": 2}, True, (0, -40), (0, 2)),  # not a mechanical axis
    ],
)
def test_arrows_stand_and_point_where_they_should(kind, latitude, target, residual, flipped, place, arrow):
    _key, quiver = sky_map(residuals_of([(target, residual, flipped)], kind, latitude)).findobj(Quiver)
    assert (*quiver.X, *quiver.Y) == approx(place, abs=1e-9)
    assert (*quiver.U, *quiver.V) == approx(arrow, abs=1e-9)


def test_the_map_has_its_compass_and_a_key_to_the_same_scale_as_its_arrows():
    figure = sky_map(residuals_of([(altaz(0, 30), {"cross_el": 12, "el": 16}, False)]))
    key, quiver = figure.findobj(Quiver)
    assert (key.U[0], key.scale) == (20, quiver.scale)
    assert {"20″", "After: 20.00″ RMS"} <= set(texts(figure))
    compass = {each.get_text(): np.round(each.get_position()) for each in figure.axes[0].texts}
    assert [np.sign(compass[point]).tolist() for point in "NESW"] == [[0, 1], [1, 0], [0, -1], [-1, 0]]


def test_without_a_latitude_the_map_is_about_the_pole_and_claims_no_compass():
    rows = [(equatorial(90, -60), {"dec": 2}, False)]
    figure = sky_map(residuals_of(rows, "equatorial", knows_latitude=False))
    quiver = figure.findobj(Quiver)[1]
    assert (*quiver.X, *quiver.Y, *quiver.U, *quiver.V) == approx((30, 0, 2, 0), abs=1e-9)
    assert "HA 0°" in texts(figure)
    assert "N" not in texts(figure)


def test_many_observations_are_binned_without_diluting_those_of_one_axis():
    rows = [(altaz(0, 45), {"el": 4}, False), (altaz(0, 45), {"cross_el": 3}, False)] * 300
    figure = sky_map(residuals_of(rows))
    quiver = figure.findobj(Quiver)[1]
    assert (*quiver.U, *quiver.V) == approx((3, -4))
    assert "600 observations: each arrow is the mean of a patch of sky." in texts(figure)


def test_of_100000_points_a_sample_is_drawn_with_the_wild_one_and_the_plot_says_so():
    rng = np.random.default_rng(0)
    columns = (rng.uniform(0, 360, 100_000), rng.uniform(5, 90, 100_000), *rng.normal(0, 1, (2, 100_000)))
    rows = [(altaz(az, el), {"cross_el": x, "el": y}, False) for az, el, x, y in np.transpose(columns).tolist()]
    rows[77] = (altaz(123, 45), {"cross_el": 0, "el": 500}, False)
    drawing = partial(trends.against_axes, residuals_of(rows))
    figure = drawn(drawing)
    _zero, points, ringed, _means = figure.axes[2].lines
    assert len(points.get_xdata()) < 1600
    assert ringed.get_xdata().tolist() == [123]
    assert figure.axes[2].get_ylim()[1] < 10
    assert any("1,500 of 100,000 shown" in each and "1 off the scale, up to 500.0″" in each for each in texts(figure))
    assert len(png(drawing, (8.6, 4.5), "dark")) < 400_000


def test_the_scatter_has_the_rms_circle_and_time_falls_back_to_order():
    rows = [(altaz(az, 45), {"cross_el": 3 * sign, "el": -4 * sign}, False) for az, sign in ((0, 1), (90, -1), (9, 1))]
    (circle,) = drawn(partial(trends.scatter, residuals_of(rows))).findobj(Circle)
    assert circle.radius == approx(5)
    times = [datetime(1970, 1, 2, tzinfo=UTC) + timedelta(hours=6 * n) for n in range(3)]
    for given, x in ((times, [1, 1.25, 1.5]), (None, [1, 2, 3]), (times[:1] * 3, [1, 2, 3])):
        points = drawn(partial(trends.against_time, residuals_of(rows, times=given), [])).axes[1].lines[1]
        assert (points.get_xdata().tolist(), points.get_ydata().tolist()) == (x, [-4, 4, -4])


def test_of_200_terms_the_matrix_keeps_the_most_correlated():
    matrix = np.eye(200)
    matrix[150, 190] = matrix[190, 150] = -0.99
    shown = texts(drawn(partial(correlation.draw, [f"T{n}" for n in range(200)], matrix)))
    assert {"T150", "T190"} <= set(shown)
    assert "T100" not in shown
    assert any("most correlated of 200 terms" in each for each in shown)


@pytest.mark.parametrize(
    ("kind", "term", "flipped", "arrow"),
    [
        ("altaz", "von-hoerner:P4", False, (0, 10)),  # a larger elevation encoder is a higher beam
        ("altaz", "von-hoerner:P4", True, (0, -10)),
        ("altaz", "von-hoerner:P6", False, (-5, 0)),  # 10″ of azimuth at elevation 60°, to the west
        ("altaz", "von-hoerner:P6", True, (-5, 0)),
        ("equatorial", "tpoint:IH", False, (10, 0)),  # TPOINT's IH is taken off the hour angle: to the east
    ],
)
def test_the_beam_moves_as_the_terms_say_in_the_south(kind, term, flipped, arrow):
    old, new = (CoefficientSet({term: value}, Refraction("none")) for value in (5, 15))
    replacement = movement.Replacement(Mount(kind, Site(30)), old, new, 0.21, Reach())
    assert replacement.arrows(Angles(np.array([180.0]), np.array([60.0])), flipped)[0] == approx(arrow, abs=1e-6)
