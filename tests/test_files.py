import io
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES
from PIL import Image, ImageOps

import disco_robotarium as disco
from disco_robotarium.files import images

SAMPLES = {kind: (CASES / f"{kind}.csv").read_text() for kind in ("start", "obstacles")}


def read(content, kind="start"):
    Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return disco.read_table("table.csv", kind)


def by_line(text, change):
    return "\n".join(change(line.split(",")) for line in text.splitlines())


def headless(text):
    return text.split("\n", 1)[1]


FORMS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: by_line(text, lambda cells: "  " + "   ".join(cells)),
    "comma and space": lambda text: text.replace(",", ", "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": lambda text: headless(text).replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda text: by_line(
        text, lambda c: '"' + '","'.join(c).replace(".", ",") + '"'
    ),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Départ, essai n° 2\n" + text).encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "no header": headless,
    "title and no header": lambda text: "Trial 3\n" + headless(text),
    "upper case, reordered": lambda text: by_line(text.upper(), lambda c: ",".join(c[::-1])),
    "savetxt header": lambda text: "# " + by_line(text, lambda c: " ".join(c[::-1])),
    "units": lambda text: text.replace("x,y", "X (m),y_m"),
    "index column": lambda text: "\n".join(
        f"{i or ''},{line}" for i, line in enumerate(text.splitlines())
    ),
    "title, comments, blanks": lambda text: (
        "Trial 3,,\n\n# note\n" + text.replace("\n", " # ok\n,,\n")
    ),
    "excel hint": lambda text: "sep=;\n" + text.replace(",", ";").replace("\n", ";\n"),
    "minus sign": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(kind, form):
    clean = np.loadtxt(CASES / f"{kind}.csv", delimiter=",", skiprows=1)
    assert np.array_equal(read(FORMS[form](SAMPLES[kind]), kind), clean)


def test_npy_in_rows_in_columns_and_with_names():
    clean = read(SAMPLES["start"])
    named = np.rec.fromarrays(clean.T[::-1], names="theta,y,x")
    for array in (clean, clean.T, named):
        np.save("start.npy", array)
        assert np.array_equal(disco.read_table("start.npy", "start"), clean)


def test_stated_units_and_optional_columns():
    assert read("x (cm),y [mm],heading (deg)\n50,200,90")[0] == pytest.approx([0.5, 0.2, np.pi / 2])
    assert read("t,x,y\n3,1,2", "waypoints").tolist() == [[1, 2, 3]]
    assert read("vy,vx,r,x,y\n5,4,3,1,2", "obstacles").tolist() == [[1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("x,y,heading\n", "no rows"),
        ("0,abc,0\n1,1,1", "line 1: 'abc' is not a number"),
        ("x,y,heading\n0,0,0\n1,,1", "line 3: a value is missing"),
        ("x,y,heading\n#N/A,0,0\n1,1,1", "line 2: '#N/A' is not a number"),
        ("0,0,0\n#DIV/0!,1,1", "line 2: .*not a number"),
        ("x,y,heading\n0,nan,0", "line 2: .*NaN"),
        ("x,y,heading\n0,5,0,2,1,5", "line 2: found 6.*decimal commas"),
        ("0,0,0\n1,1", "line 2: found 2"),
        ("x,y,radius\n0,0,1", "line 1: .*no column heading"),
        ("north,east,turn\n0,0,1", "line 1: .*no column x"),
        ("x,x,y,heading\n0,0,0,0", "twice"),
        ("x (ft),y,heading\n0,0,0", "no column x"),
        ("1,234;0.5;0", "line 1: .*ambiguous"),
        (b"PK\x03\x04" + bytes(range(200)), "not text"),
        ("0," * 200_000, "line 1: it is longer than 250,000"),
        ("name,x,y,heading\na,1,0,0\nb,0,1,0\nTotal,1,1,0", "line 4: 'Total' .*Delete that row"),
        ("name,x,y,heading\nMEAN:,.5,.5,0\na,1,0,0\nb,0,1,0", "line 2: 'MEAN:' .*totals"),
        (",x,y,heading,\n0,1,0,0\n1,0,1,0\nsum,1,1,", "line 4: 'sum' .*totals"),
        ("x;y;heading;note\n1;0;0\n0;1;0\n1;1;0;Summe", "line 4: 'Summe' .*totals"),
        ("1 0 0\n0 1 0\nAverage 0.5 0.5 0", "line 3: 'Average' .*totals"),
        ("id,x,y,heading\n1,1,0,0\n2,0,1,2\nMax,1,1,2", "line 4: 'Max' .*totals"),
        ("x,y,heading,name\n1,0,0,a\n0,1,0,b\n.5,.5,0,mean\n.7,.7,0,std", "line 4: 'mean'"),
        ("x,y,heading,name\n1,0,0,a\n0,1,0,b\n1,1,0,Total\n2,0,0,c", "line 4: 'Total'"),
    ],
    ids=range(24),
)
def test_unclear_tables_name_the_file_the_line_and_the_cause(content, message):
    with pytest.raises(disco.InputError, match=f"table.csv.*{message}"):
        read(content)


def test_tables_beyond_the_limits_are_refused(monkeypatch):
    with open("large.csv", "wb") as file:
        file.truncate(150_000_001)
    with pytest.raises(disco.InputError, match="large.csv.*limit .* 150 MB"):
        disco.read_table("large.csv", "start")
    monkeypatch.setattr("disco_robotarium.files.text.MAX_LINES", 5)
    with pytest.raises(disco.InputError, match="limit .* 5 lines"):
        read("0,0,0\n" * 6)


@pytest.mark.parametrize("kind", ["start", "obstacles", "waypoints", "points"])
def test_no_kind_of_table_takes_a_row_of_totals(kind):
    with pytest.raises(disco.InputError, match="line 4: 'Grand total'"):
        read("id,x,y,r,heading\n1,1,0,1,0\n2,0,1,1,0\nGrand total,1,1,2,0", kind)


def test_a_sum_without_a_label_is_read_with_a_warning():
    with pytest.warns(disco.DiscoWarning, match="line 4: .*sum of the rows above"):
        assert len(read("0.5,0.2,1\n-0.9,0.3,0\n0.1,-0.8,2\n-0.3,-0.3,3")) == 4


@pytest.mark.parametrize(
    "text",
    [
        "0,0,0\n1,0,0\n0,1,0\n1,1,0",
        "1,0.5,0\n-1,0.5,0\n0,-1,0\n0,0,0",
        "0.2,0.2,1\n0.6,0.2,1\n0.4,0.8,1\n0.4,0.4,1",
        "name,x,y,heading\nSummer,1,0,0\nMean machine,0,1,0\nMin,1,1,0\nMax,-1,0,0",
        "x,y,heading,filter\n1,0,0,mean\n0,1,0,mean\n1,1,0,mean\n-1,0,0,mean",
        "x,y,heading,speed\n1,0,0,slow\n0,1,0,average\n1,1,0,fast\n-1,0,0,slow",
        "id,type,x,y,heading\n1,std,1,0,0\n2,big,0,1,0\n3,std,1,1,0\n4,big,-1,0,0",
        "0,0,0\n0.25,0.25,0\n0.5,0.5,0\n0.75,0.75,0",
    ],
)
def test_a_robot_that_only_resembles_a_total_is_read(text):
    assert len(read(text)) == 4


def test_a_straight_path_at_a_steady_speed_has_no_total():
    assert len(read("x,y,t\n0,0,0\n0.3,0,5\n0.6,0,10\n0.9,0,15", "waypoints")) == 4


def test_a_long_log_with_repeated_times_is_a_path():
    ticks = np.arange(21_000)
    ticks[5::1000] -= 1
    rows = (
        f"{1.3e9 + k / 300:.4f} {1e-5 * k:.5f} 0.63 1.638 0.613 0.596 -0.33 -0.39" for k in ticks
    )
    log = read("# timestamp tx ty tz qx qy qz qw\n" + "\n".join(rows), "waypoints")
    kept = np.unique(ticks)
    assert np.allclose(log, np.c_[1e-5 * kept, 0.63 + 0 * kept, kept / 300], rtol=0, atol=1e-4)
    assert disco.Waypoints(log[:, :2], log[:, 2]).arrival == pytest.approx(70, abs=0.01)
    assert len(read("t,x,y\n0,0,0\n5,1,0\n5,1,1", "waypoints")) == 3  # `Waypoints` refuses this.


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.arange(9.0).reshape(3, 3), "ambiguous"),
        (np.zeros((4, 5)), "shape"),
        (np.array([{}]), "pickled"),
    ],
)
def test_unclear_arrays(array, message):
    np.save("start.npy", array)
    with pytest.raises(disco.InputError, match=message):
        disco.read_table("start.npy", "start")


def test_images_saved_in_several_ways_give_one_density():
    grey = np.zeros((20, 32), np.uint8)
    grey[2:6, 20:30], grey[10:, :5] = 255, 102
    image, turned = Image.fromarray(grey), Image.Exif()
    turned[0x0112] = 6
    image.save("grey.png")
    image.convert("RGB").save("colour.bmp")
    image.convert("P").save("palette.gif")
    Image.fromarray(grey.astype(np.uint16) * 257).save("deep.png")
    Image.merge("LA", [Image.new("L", image.size, 255), image]).save("transparent.png")
    image.rotate(90, expand=True).save("photo.png", exif=turned)
    np.save("grid.npy", grey)
    for path in Path().iterdir():
        values = disco.read_density(path)
        assert values / values.max() == pytest.approx(grey / 255), path
    dark = disco.read_density("grey.png", invert=True)
    assert dark / dark.max() == pytest.approx(1 - grey / 255)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["photo.png", "photo.tiff"])
def test_a_photograph_is_set_upright_strip_by_strip(monkeypatch, name, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(np.arange(77, dtype=np.uint8).reshape(7, 11)).save(name, exif=exif)
    monkeypatch.setattr(images, "STRIP_PIXELS", 30)
    data = Path(name).read_bytes()
    with images.open_image(data, name) as image:
        strips = [np.asarray(strip) for strip in images.cut_strips(image)]
    assert len(strips) > 2
    assert np.array_equal(np.vstack(strips), ImageOps.exif_transpose(Image.open(io.BytesIO(data))))


def test_an_animation_is_a_stack():
    first, second = (Image.new("L", (8, 5), level) for level in (50, 200))
    first.save("moving.gif", save_all=True, append_images=[second])
    values = disco.read_density("moving.gif")
    assert values.shape == (2, 5, 8) and values[1] == pytest.approx(4 * values[0])
