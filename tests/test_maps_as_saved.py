"""Maps and logs in the formats of the field. Nothing in a file may vanish."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import python
from PIL import Image

import disco_robotarium as disco
from disco_robotarium.files import images, ros_map

TRIANGLE, WALL = "POLYGON ((0 0, 0.3 0, 0.3 0.3, 0 0))", "LINESTRING (0.6 -1, 0.6 -0.4)"
ARENA = shapely.Polygon(disco.ARENA)
YAML = "image: room.pgm\nresolution: 0.02\norigin: [-2.0, -2.0, 0.0]\nnegate: 0\n"
YAML += "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
GRID = "type octile\nheight 4\nwidth 6\nmap\n......\n.@@T..\n....G.\nW.....\n"
SCEN = "version 1\n0\tmaps/tiny.map\t6\t4\t0\t0\t5\t3\t8\n1\tmaps/tiny.map\t6\t4\t5\t0\t1\t2\t6.2\n"


def read(text, name="map.txt", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return disco.read_map(name, disco.ARENA, **options)


def floor_of(shapes):
    return ARENA - shapely.union_all(shapes)


def save_room(levels=(205, 0, 254), name="room.pgm", mode="L"):
    """Its free part reaches from (-0.6, -0.2) to (0.6, 0.6)."""
    unknown, wall, free = levels
    grid = np.full((200, 200), unknown, np.uint8)
    grid[68:112, 68:132], grid[70:110, 70:130] = wall, free
    Image.fromarray(grid).convert(mode).save(name)


@pytest.mark.parametrize(
    "text",
    [
        f'name,WKT\nwall,"{WALL}"\nTable #1,"{TRIANGLE}"',
        f'name;WKT\n#1;{WALL}\n"#table";{TRIANGLE}\n# old;{WALL}',
        f'WKT,name\n"{WALL}",wall #1\n"{TRIANGLE}",Table (2 seats) #2',
        f"# two, {WALL}\n{WALL} # was, {WALL}\nthen a table\n{TRIANGLE}\nPOLYGON EMPTY",
    ],
)
def test_a_hash_in_a_name_begins_no_comment(text):
    assert [shape.wkt for shape in read(text)] == [WALL, TRIANGLE]


@pytest.mark.parametrize(
    "line",
    [
        "POLYGN ((-1 0, -0.7 0, -0.7 0.3, -1 0))",
        "CURVEPOLYGON (CIRCULARSTRING (-1 0, -0.6 0, -1 0))",
        f"MULTICURVE ({WALL}, (0 0, 1 1))",
        "GEOMETRYCOLLECTION (CIRCULARSTRING (-1 0, -0.6 0, -1 0))",
        "LINESTRING 0 0, 1 1",
        pytest.param("GEOMETRYCOLLECTION (" * 200 + WALL + ")" * 200, id="nested"),
        "POLYGON ((0 0, 1 0, 1 1, 0 0)), (0.5 0.1, 0.9 0.1, 0.9 0.5, 0.5 0.1))",
        "POLYGON ((0 0, 1 0, 1 x, 0 0))",
        shapely.from_wkt(WALL).wkb_hex,
        f'#wall,"{WALL}"',
    ],
)
def test_what_cannot_be_read_is_refused_by_its_line(line):
    with pytest.raises(disco.InputError, match="line 3"):
        read(f'\ntable,"{TRIANGLE}"\n{line}\n{WALL}')


def features(*geometries):
    listed = [{"type": "Feature", "properties": None, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def test_geojson():
    triangle = shapely.from_wkt(TRIANGLE)
    assert read(features(None, triangle.__geo_interface__))[0].area == pytest.approx(0.045)
    in_degrees = shapely.transform(triangle, lambda points: 1e-4 * points + (-84.4, 33.8))
    for text, words in (
        (features(in_degrees.__geo_interface__), "longitude and latitude"),
        (features(None), "no feature with a geometry"),
        (features(None, {"type": "Circle", "coordinates": [0, 0]}), "feature 2"),
    ):
        with pytest.raises(disco.InputError, match=words):
            read(text)


@pytest.mark.parametrize(
    "text, picture",
    [
        (YAML, {}),
        (YAML.replace("\n", "\r\n").encode("utf-16"), {}),
        ("%YAML:1.0\n---\n" + YAML.replace("0.02", "2e-2 # m") + "mode: trinary", {}),
        (
            YAML.replace("room.pgm", "/home/robot/maps/room.png"),
            {"name": "room.png", "mode": "RGB"},
        ),
        (YAML.replace("negate: 0", "negate: true"), {"levels": (50, 255, 1)}),
        (YAML + "mode: raw", {"levels": (255, 100, 0)}),
        (YAML + "mode: scale", {"levels": (128, 0, 255)}),
    ],
)
def test_a_ros_map_has_its_scale_and_its_unknown_is_solid(text, picture):
    save_room(**picture)
    floor = floor_of(read(text, "room.yaml"))
    assert floor.hausdorff_distance(shapely.box(-0.6, -0.2, 0.6, 0.6)) < 0.005


def test_a_ros_map_is_turned_by_its_yaw_and_fitted_if_it_is_too_large():
    save_room()
    turned = YAML.replace("[-2.0, -2.0, 0.0]", f"[2, -2, {np.pi / 2}]")
    assert floor_of(read(turned)).bounds == pytest.approx((-0.6, -0.6, 0.2, 0.6), abs=0.005)
    with pytest.raises(disco.InputError, match="12 by (8|7.99) m, and is larger .*--fit-map"):
        read(large := YAML.replace("0.02", "0.2"))
    assert floor_of(read(large, fit=True)).bounds == pytest.approx((-1.5, -1, 1.5, 1), abs=0.005)


def occupancy(pixel, mode, negate, free, occupied):
    """Return what Nav2's map server makes of one RGBA pixel: 0 to 100, or None for unknown."""
    red, green, blue, alpha = pixel
    grey = round(257 * (0.299 * red + 0.587 * green + 0.114 * blue)) // 257
    if mode == "raw":
        return grey if grey <= 100 else None
    if alpha < 255:
        return None
    p = (grey if negate else 255 - grey) / 255
    if p <= free:
        return 0
    if p >= occupied:
        return 100
    return round(100 * (p - free) / (occupied - free)) if mode == "scale" else None


@pytest.mark.filterwarnings("ignore:.*grey 205 is free")
@pytest.mark.parametrize("mode", ["trinary", "scale", "raw"])
@pytest.mark.parametrize("negate", [0, 1])
@pytest.mark.parametrize("free, occupied", [(0.196, 0.65), (0, 1), (0.2, 0.9), (0.7, 0.3)])
def test_each_pixel_is_free_exactly_if_nav2_says_so(mode, negate, free, occupied):
    rng = np.random.default_rng(0)
    pixels = rng.integers(0, 256, (6, 256, 4), np.uint8)
    pixels[:2, :, :3] = np.arange(256)[:, None]
    pixels[..., 3] = 255
    pixels[1::2, :, 3] = rng.choice([0, 128, 254, 255], (3, 256))
    Image.fromarray(pixels).save("room.png")
    settings = {"image": "room.png", "mode": mode, "negate": negate}
    settings |= {"free_thresh": free, "occupied_thresh": occupied}
    expected = [
        [occupancy(pixel, mode, negate, free, occupied) == 0 for pixel in row]
        for row in pixels[::-1].tolist()
    ]
    assert ros_map._read_free_pixels(settings, "room.yaml")[0].tolist() == expected


def test_a_raw_map_needs_no_thresholds_and_ignores_negate():
    save_room((255, 1, 0))
    text = "image: room.pgm\nresolution: 0.02\norigin: [-2, -2, 0]\nnegate: 1\nmode: raw"
    assert floor_of(read(text)).area == pytest.approx(1.2 * 0.8, abs=0.01)


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN", "-nan(ind)"])
def test_a_yaw_that_is_not_a_number_is_zero(yaw):
    save_room()
    with pytest.warns(disco.DiscoWarning, match="yaw"):
        assert read(YAML.replace("0.0]", f"{yaw}]")) == read(YAML)


@pytest.mark.parametrize("colour", [(255, 255, 255, 0), (0, 0, 0, 0), (255, 255, 255, 250)])
def test_a_transparent_floor_is_named_as_the_cause(colour):
    Image.new("RGBA", (40, 20), colour).save("room.png")
    with pytest.raises(disco.InputError, match="no free cell; room.png has transparent pixels"):
        read(YAML.replace("pgm", "png"))


def test_warnings_about_images():
    save_room()
    with pytest.warns(disco.DiscoWarning, match="grey 205 is free"):
        read(YAML.replace("0.196", "0.25"), fit=True)
    with pytest.warns(disco.DiscoWarning) as caught:
        disco.read_map("room.pgm", disco.ARENA)
    assert "ROS map" in str(caught[0].message) and "stretched 1.60" in str(caught[1].message)
    save_room((255, 0, 255), "plan.png")
    assert floor_of(disco.read_map("plan.png", disco.ARENA, fit=True)).bounds == pytest.approx(
        (-1, -1, 1, 1)
    )


@pytest.mark.parametrize(
    "text, words",
    [
        (YAML.replace("resolution: 0.02", "resolution: fine"), "`resolution`, as a number"),
        (YAML.replace("origin", "start"), "`origin`"),
        (YAML.replace("room.pgm", "other.pgm"), "cannot read other.pgm"),
        (YAML + "mode: [", "line 7: not valid YAML"),
        (YAML.replace("room.pgm", "!!python/object/apply:os.getcwd []"), "not valid YAML"),
        (YAML.replace("0.196", "0"), "no free cell"),
        (GRID.replace("@T", "@X"), "line 6: 'X'"),
        (GRID.replace("W.....", "W...."), "line 8: 5 cells"),
        (GRID + "......", "5 rows"),
        ("type octile\nheight 32\nwidth 32\nmap\n" + ("." * 32 + "\n") * 32, "0.062 m.*14 by 9"),
    ],
)
def test_a_bad_map_is_refused(text, words):
    save_room()
    with pytest.raises(disco.InputError, match=words):
        read(text)


def test_a_moving_ai_map_and_its_scenario(cli):
    floor = floor_of(read(GRID.replace("\n", "\r\n"), "tiny.map"))
    assert floor.area == pytest.approx(20 * 0.25) and not floor.contains(shapely.Point(0.25, 0.25))
    Path("tiny.scen").write_text(SCEN)
    _, start, goals = disco.read_scen("tiny.scen", disco.ARENA)
    assert start.tolist() == [[-1.25, 0.75, 0], [1.25, 0.75, 0]]
    assert goals.tolist() == [[1.25, -0.75], [-0.75, -0.25]]
    assert cli("run", "rooms", "--scen", "tiny.scen", "--steps", 3, "--out", "o").status == 0
    assert disco.load_record("o")["goals"].tolist() == goals.tolist()
    for old, new, words in (
        ("5\t0\t1", "1\t1\t1", "line 3: the start"),
        ("5\t0\t1", "0\t0\t1", "as line 2"),
    ):
        Path("tiny.scen").write_text(SCEN.replace(old, new))
        with pytest.raises(disco.InputError, match=words):
            disco.read_scen("tiny.scen", disco.ARENA)


@pytest.mark.parametrize("numbers", ["0 0 0 0 5 3", "12 8 1 0 11 6", "0 8 0 1 5 7", "6 0 0 0 5 3"])
def test_a_scenario_of_no_size_or_another_size_is_scaled_to_its_map(numbers):
    Path("tiny.map").write_text(GRID)
    Path("tiny.scen").write_text(f"version 1\n0 tiny.map {numbers} 0.0\n")
    _, start, goals = disco.read_scen("tiny.scen", disco.ARENA)
    assert start.tolist() == [[-1.25, 0.75, 0]] and goals.tolist() == [[1.25, -0.75]]


@pytest.mark.parametrize(
    "numbers, words", [("4 6 0 0 3 5", "width first"), ("12 8 0 0 12 6", r"goal \(12, 6\)")]
)
def test_a_scenario_that_does_not_match_its_map_is_refused(numbers, words):
    Path("tiny.map").write_text(GRID)
    Path("tiny.scen").write_text(f"version 1\n0 tiny.map {numbers} 0.0\n")
    with pytest.raises(disco.InputError, match=f"line 2.*{words}"):
        disco.read_scen("tiny.scen", disco.ARENA)


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,x,y\n0,0.1,0.2\n2.5,0.3,0.4",
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n"
        "1305031098.5 0.1 0.2 1 0 0 0 1\n1305031101.0 0.3 0.4 1 0 0 0 1",
        "#timestamp [ns],x,y\n1403636579000000000,0.1,0.2\n1403636581500000000,0.3,0.4",
        "stamp,x,y\n1700000000000,0.1,0.2\n1700000002500,0.3,0.4",
        "timestamp,t,x,y\n9,0,0.1,0.2\n8,2.5,0.3,0.4",
        "x,y,t\ncm,mm,ms\n10,200,0\n30,400,2500",
        "x y time\n[cm] [m] [s]\n10 0.2 0\n30 0.4 2.5",
        "x;y;t;note\n# cm;cm;s\n10;20;0;a\n30;40;2,5;b",
    ],
)
def test_a_log_keeps_its_times_and_units(text):
    Path("log.csv").write_text(text)
    rows = disco.read_table("log.csv", "waypoints")
    assert rows == pytest.approx(np.array([[0.1, 0.2, 0], [0.3, 0.4, 2.5]]), abs=1e-6)


@pytest.mark.parametrize(
    "text, words",
    [
        ("x,y,time (min)\n0,0,0", "looks like times"),
        ("x,y\nm,feet\n0,0", "line 2: 'feet' is no unit"),
    ],
)
def test_a_column_that_is_not_understood_is_not_dropped(text, words):
    Path("log.csv").write_text(text)
    with pytest.raises(disco.InputError, match=words):
        disco.read_table("log.csv", "waypoints")


def test_a_picture_read_in_strips_is_the_same(monkeypatch):
    rows, columns = np.mgrid[:1000, :1600]
    Image.fromarray((255 * (np.hypot(rows - 300, columns - 500) > 200)).astype(np.uint8)).save(
        "a.png"
    )
    whole = disco.read_density("a.png"), disco.read_map("a.png", disco.ARENA)
    monkeypatch.setattr(images, "STRIP_PIXELS", 400_000)
    assert np.abs(disco.read_density("a.png") - whole[0]).mean() < 1e-3 * whole[0].max()
    assert disco.read_map("a.png", disco.ARENA) == whole[1]


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
@pytest.mark.long
def test_the_largest_image_fits_in_memory():
    picture = Image.new("1", (12600, 7875), 1)
    picture.paste(0, (3000, 2000, 6000, 5000))
    picture.save("large.png")
    program = (
        "import resource, disco_robotarium as disco\n"
        "resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000, -1))\n"
        "print(len(disco.read_map('large.png', disco.ARENA)))"
    )
    assert python("-c", program).stdout == "1\n"
