"""Maps with cartopy: each value is painted where it lies on the globe."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from cartopy import crs
from cartopy.mpl.feature_artist import FeatureArtist
from cartopy.mpl.gridliner import Gridliner
from scipy.spatial.transform import Rotation

import xsg

from plot.drawing import KNOWN, grid, rates, stipples
from support import ignore_doubts

pytestmark = ignore_doubts

POLE = {"grid_north_pole_longitude": -162.0, "grid_north_pole_latitude": 39.25}


def truth(lon, lat):
    """Smooth on the sphere, and significant everywhere."""
    return 2 + np.cos(np.radians(lat)) * np.sin(np.radians(lon + 40)) + np.sin(np.radians(lat)) / 2


def regular(lon, lat):
    return rates(truth(lon, lat[:, None]), lat=lat, lon=lon)


def unrotated(rlon, rlat):
    x, y = np.radians(np.meshgrid(rlon, rlat))
    points = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], -1)
    turn = Rotation.from_euler("yz", [39.25 - 90, 180 - 162], degrees=True).as_matrix()
    x, y, z = np.moveaxis(points @ turn.T, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z))


def rotated(rlon, rlat, by_mapping=False):
    lon, lat = unrotated(rlon, rlat)
    fit = rates(truth(lon, lat), rlat=rlat, rlon=rlon)
    if by_mapping:
        attrs = {"grid_mapping_name": "rotated_latitude_longitude", **POLE}
        return fit.assign_coords(pole=((), 0, attrs))
    return fit.assign_coords(lon=(("rlat", "rlon"), lon), lat=(("rlat", "rlon"), lat))


def painted(ax, lon, lat):
    """The value that the colour at each place stands for, and NaN for grey."""
    for graticule in list(ax.artists):
        graticule.remove()
    for artist in ax.get_children():
        if artist not in ax.collections or isinstance(artist, FeatureArtist):
            artist.set_visible(artist is ax.patch)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    points = ax.projection.transform_points(crs.PlateCarree(), np.array(lon), np.array(lat))
    x, y = ax.transData.transform(points[:, :2]).astype(int).T
    mesh = next(each for each in ax.collections if each.get_array() is not None)
    values = np.linspace(*mesh.get_clim(), 256)
    misfit = np.abs(pixels[y, x, None] - mesh.to_rgba(values)[:, :3]).max(-1)
    return np.where(misfit.min(1) < 0.05, values[misfit.argmin(1)], np.nan)


def shores(ax):
    features = [each._feature for each in ax.get_children() if isinstance(each, FeatureArtist)]
    return [line for each in features for line in each.geometries()]


GLOBAL = np.arange(0, 360, 6.0), np.arange(-90, 91, 6.0)
EUROPE = np.arange(-28, 19, 2.0), np.arange(-22, 23, 2.0)
ANYWHERE = [2.0, -6, 177, -178, 100, -60], [1.0, 40, -50, 10, 70, -20]
CASES = {
    "world": (lambda: regular(*GLOBAL), crs.Robinson, ANYWHERE),
    "date line": (
        lambda: regular(np.r_[-178:-150:4.0, 150:180:4.0], np.arange(20, -21, -4.0)),
        crs.PlateCarree,
        ([155.0, 179, -179, -160], [-15.0, 3, 3, 15]),
    ),
    "south pole": (
        lambda: regular(GLOBAL[0], GLOBAL[1][:8]),
        crs.SouthPolarStereo,
        ([2.0, 178, -100, 10], [-55.0, -60, -70, -88]),
    ),
    "rotated": (lambda: rotated(*EUROPE), crs.RotatedPole, ([-8.0, 30, 10], [38.0, 66, 50])),
    "by its grid mapping": (
        lambda: rotated(*EUROPE, by_mapping=True),
        crs.RotatedPole,
        ([-8.0, 30, 10], [38.0, 66, 50]),
    ),
    "over the north pole": (
        lambda: rotated(np.arange(-20, 21, 2.0), np.arange(24, 56, 2.0)),
        crs.NorthPolarStereo,
        ([18.0, -162, 100, 179], [80.0, 80, 89, 84]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_values_lie_where_they_belong(case):
    make, projection, (lon, lat) = CASES[case]
    ax = make().sg.plot(cmap="viridis", vmin=0.8, vmax=3.2).axes[0]
    assert type(ax.projection) is projection
    assert shores(ax)
    np.testing.assert_allclose(painted(ax, lon, lat), truth(*np.array([lon, lat])), atol=0.07)


@pytest.mark.parametrize(
    ("kind", "meridian"), [(crs.Robinson, 0), (crs.PlateCarree, 180), (crs.Robinson, -70)]
)
def test_a_global_curvilinear_grid_leaves_no_streaks_over_land(kind, meridian):
    fit = rotated(np.arange(0, 360, 10.0), np.arange(-85, 90, 10.0))
    from_middle = abs((fit.lon - meridian + 180) % 360 - 180)
    fit = fit.where(~((from_middle < 120) & (from_middle > 40) & (abs(fit.lat) < 50)))
    ax = plt.figure().add_subplot(projection=kind(meridian))
    fit.sg.plot(ax=ax, cmap="viridis", vmin=0.8, vmax=3.2)
    lat = np.tile(np.arange(-30.0, 31, 10), 3)
    lon = meridian + np.repeat([80.0, 0, 178], 7)
    expected = np.where(np.arange(21) < 7, np.nan, truth(lon, lat))
    np.testing.assert_allclose(painted(ax, lon, lat), expected, atol=0.15)


def test_cells_without_a_place_are_left_out():
    fit = rotated(*EUROPE)
    fit.lon.values[:3, :3], fit.lat.values[-1, -1] = np.nan, 1e20
    ax = fit.sg.plot(cmap="viridis", vmin=0.8, vmax=3.2).axes[0]
    np.testing.assert_allclose(painted(ax, [10.0], [50.0]), truth(10, 50), atol=0.05)


def test_stations_on_both_sides_of_the_date_line():
    lon, lat = (np.linspace(170, 190, 40) + 180) % 360 - 180, np.linspace(-10, 10, 40)
    fit = rates(truth(lon, lat), station=np.arange(40))
    fit = fit.assign_coords(lon=("station", lon), lat=("station", lat))
    ax = fit.sg.plot(cmap="viridis").axes[0]
    assert np.ptp(ax.get_xlim()) < 25
    np.testing.assert_allclose(painted(ax, lon[::13], lat[::13]), truth(lon, lat)[::13], atol=0.05)


def test_the_users_axes_keep_their_extent_title_and_features():
    ax = plt.figure().add_subplot(projection=crs.LambertConformal(20, 55), title="mine")
    ax.set_extent([0, 40, 40, 70])
    ax.add_geometries([], crs.PlateCarree())
    extent = ax.get_extent()
    xsg.smooth(grid(), "year", **KNOWN).sel(year=1990).sg.plot(ax=ax)
    assert (ax.get_extent(), ax.get_title(), shores(ax)) == (extent, "mine", [])
    assert stipples(ax) == [(10, 60), (20, 50)]
    np.testing.assert_allclose(painted(ax, [22.0, 22], [48.0, 62]), [-0.5, np.nan], atol=0.02)
    with pytest.raises(ValueError, match="no longitude and latitude"):
        rates(np.eye(2), a=[0, 1], b=[0, 1]).sg.plot(ax=ax)


def flat_map(lon, lat):
    one = xr.DataArray(np.ones((len(lat), len(lon))), {"lat": lat, "lon": lon})
    return xr.Dataset({"change": one, "change_std": one, "dof": one}).sg.plot().axes[0]


@pytest.mark.parametrize(("side", "miss"), [(80, 0.5), (20, 0.1), (2, 0.03)])
def test_coasts_pass_the_capes_more_closely_on_a_smaller_map(side, miss):
    lines = np.array(shores(flat_map([-side, side], [-side / 2, side / 2])))
    good_hope, lands_end, comorin = (18.47, -34.36), (-5.72, 50.07), (77.55, 8.08)
    for cape in shapely.points([good_hope, lands_end, comorin]):
        assert shapely.distance(lines, cape).min() < miss
    # The file cuts Siberia along the date line, and Antarctica twice to the pole.
    for inland in shapely.points([(180, 67.5), (-180, 67.5), (180, -87), (0, -80), (90, -90)]):
        assert shapely.distance(lines, inland).min() > 0.5


def test_a_map_is_drawn_and_saved_without_the_network(monkeypatch, tmp_path):
    monkeypatch.setattr("socket.socket", lambda *_, **__: pytest.fail("The map opened a socket."))
    ax = flat_map([10, 30], [50, 60])
    ax.figure.savefig(tmp_path / "map.png", dpi=30)
    assert shores(ax)


def test_meridians_and_parallels_of_the_world_are_labelled(laid_out):
    ax = flat_map(np.arange(-150, 180, 60), [-60, 0, 60])
    (graticule,) = (artist for artist in ax.artists if isinstance(artist, Gridliner))
    labels = {label.get_text() for label in graticule.label_artists if label.get_visible()}
    assert labels >= {"120°W", "60°E", "30°S", "60°N"}
