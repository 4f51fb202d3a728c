"""Heights, areas, and stations by latitude and longitude."""

import json

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.simulation.scene import as_site

HEAD = "samp_rate = 20e6\ncenter_freq = 5.8e9\n"
PLACES = [(48.8738, 2.295, 68), (48.8738, 2.2966, 80), (48.875, 2.2957, 74)]
STATIONS = "".join(
    f"[[station]]\nlatitude = {a}\nlongitude = {b}\naltitude = {c}\n" for a, b, c in PLACES
)


def earth_centred(latitude, longitude, altitude):
    """By WGS 84's own formula."""
    phi, lam, squared = np.radians(latitude), np.radians(longitude), 6.69437999014e-3
    radius = 6378137 / np.sqrt(1 - squared * np.sin(phi) ** 2)
    out = (radius + altitude) * np.cos(phi)
    return np.array(
        [out * np.cos(lam), out * np.sin(lam), (radius * (1 - squared) + altitude) * np.sin(phi)]
    )


def load(folder, text):
    (folder / "site.toml").write_text(text)
    return as_site(folder / "site.toml")


@pytest.mark.parametrize("head", [HEAD, ""])
def test_metres_are_east_north_and_altitude(tmp_path, head):
    positions = load(tmp_path, head + STATIONS).positions
    assert positions[:2] == pytest.approx(np.array([[0, 0, 68], [117.37, 0, 80]]), abs=0.01)
    true = np.array([earth_centred(*place) for place in PLACES])
    for points in (positions, true):
        points -= np.roll(points, 1, axis=0)
    assert np.linalg.norm(positions, axis=1) == pytest.approx(
        np.linalg.norm(true, axis=1), abs=1e-4
    )


@pytest.mark.parametrize(
    "station",
    [
        "lat = -33.5\nLON = -70.25\nalt = 9",
        "latitude = '33.5 S'\nlongitude = '70.25W'\naltitude = 9",
        'latitude = "33\u00b030\u2032S"\nlongitude = "-70\u00b0 15\u2032 0\u2033"\naltitude = 9',
    ],
)
def test_other_spellings(tmp_path, station):
    site = load(tmp_path, f"origin = [-33.5, -70.25, 4]\n[[station]]\n{station}")
    assert site.positions.tolist() == [[0, 0, 5]]


def test_results_say_where_on_earth(tmp_path, capsys):
    corners = [(48.873, 2.294), (48.873, 2.298), (48.876, 2.298), (48.876, 2.294)]
    area = ", ".join(f"{{ lat = {a}, lon = {b} }}" for a, b in corners)
    target = (
        "[[target]]\nlatitude = 48.8742\nlongitude = 2.2959\naltitude = 61\nvelocity = [0, 8, 0]"
    )
    load(tmp_path, f"{HEAD}heights = [60, 62]\narea = [{area}]\n{STATIONS}{target}")
    assert (
        main(["simulate", str(tmp_path / "site.toml"), "--json", "--csv", str(tmp_path / "t.csv")])
        == 0
    )
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    for (found,) in (last["targets"], last["tracks"], last["truth"]):
        place = earth_centred(found["latitude_deg"], found["longitude_deg"], found["altitude_m"])
        assert np.linalg.norm(place - earth_centred(48.8742, 2.2959, 61)) < 0.8
    row = (tmp_path / "t.csv").read_text().splitlines()[-1].split(",")
    assert row[1:3] == ["track", "1"] and float(row[-3]) == pytest.approx(48.8742, abs=1e-5)


def test_a_simulated_target_above_the_heights_is_named():
    scene = mbs.Scene(20e6, 5.8e9, [(0, 0, 8)], [(9, 9, 1), (9, 9, 40)], heights=(0, 3))
    with pytest.warns(mbs.SetupWarning, match="target 1 is at z = 40 m, outside heights"):
        mbs.scene_channel(scene)


def test_degrees_given_as_a_position_are_named():
    with pytest.warns(mbs.SetupWarning, match="look like degrees.*latitude"):
        mbs.Localizer(PLACES)


@pytest.mark.parametrize("head", [HEAD, ""])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("heights = [0, 3]\nstations = [[0, 0]]", "heights needs the stations' own"),
        ("heights = [5, 3]\nstations = [[0, 0, 1]]", "at least 5"),
        ("heights = 3\nstations = [[0, 0, 1]]", r"\[low, high\]"),
        ("area = [[0, 0], [9, 9]]\nstations = [[0, 0]]", "3 to 1000 corners"),
        ("area = [[0, 0], [9, 9], [9, 0], [0, 9]]\nstations = [[0, 0]]", "crosses itself"),
        ("[[station]]\nlatitude = 48", "needs a latitude, a longitude"),
        ("[[station]]\nlatitude = 148\nlongitude = 2", "latitude must be at most 90"),
        ("[[station]]\nlatitude = '48 E'\nlongitude = 2", "latitude must be a number"),
        ("[[station]]\nlatitude = 48\nlongitude = 2\nposition = [0, 0]", "not both"),
        (STATIONS + "[[station]]\nposition = [0, 0, 0]", "need an origin"),
        (STATIONS + "[[station]]\nlatitude = 48.874\nlongitude = 2.295", "mix 2D and 3D"),
        (STATIONS + "[[station]]\nlatitude = 2.295\nlongitude = 48.874\naltitude = 9", "swapped"),
        ("area = [[48.1, 2.1], [48.1, 2.11], [48.11, 2.1]]\nstations = [[0, 0]]", "in degrees as"),
        (STATIONS + "heights = [0, 3]", "'heights' belongs above"),
        ("[[station]]\nlatitde = 48\nlongitude = 2", "latitude"),
    ],
)
def test_refused(tmp_path, head, text, cause):
    with pytest.raises(mbs.InputError, match=cause):
        load(tmp_path, head + text)
