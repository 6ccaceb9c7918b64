import io
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import scipy.io
from matplotlib.figure import Figure
from PIL import Image

import disco_robotarium as disco

GRID = np.random.default_rng(0).uniform(0, 9, (5, 7)).round(3)
Y, X = np.mgrid[-1:1:80j, -1.6:1.6:128j]
BUMP = np.exp(-((X - 0.5) ** 2 + (Y - 0.2) ** 2) / 0.4)


def table(delimiter=",", head="", names=False, end="\n"):
    rows = [delimiter.join([str(k)] * names + [*map(str, row)]) for k, row in enumerate(GRID)]
    return end.join([head] * bool(head) + rows) + end


TEXTS = {
    "commas": table().encode(),
    "spaces and a comment": table(" ", "# a density").encode(),
    "a German spreadsheet": table(";", end="\r\n").replace(".", ",").encode("utf-8-sig"),
    "tabs in UTF-16": table("\t").encode("utf-16"),
    "pandas": table(head=",0,1,2,3,4,5,6", names=True).encode(),
    "pandas without its index": table(head="0,1,2,3,4,5,6").encode(),
    "R": table(head='"","V1","V2","V3","V4","V5","V6","V7"', names=True).encode(),
    "R's write.table": table(" ", "V1 V2 V3 V4 V5 V6 V7", names=True).encode(),
    "coordinates": table(head=",-1,-0.667,-0.333,0,0.333,0.667,1", names=True).encode(),
    "a named index": table(head="index,a,b,c,d,e,f,g", names=True).encode(),
    "a row of units": table(head=",a,b,c,d,e,f,g\n-,m,m,m,m,m,m,m", names=True).encode(),
    "a title in the second cell": table(head=",Density,,,,,\n,,,,,,").encode(),
    "a header and trailing separators": table(";", "a;b;c;d;e;f;g", end=";\n").encode(),
    "MATLAB's tabs": "".join("".join(f"{x:16.7e}\t" for x in row) + "\n" for row in GRID).encode(),
    "Markdown": "".join(f"|{row}|\n" for row in table("|").splitlines()).encode(),
    "a stray tab on the last line": (table("\t") + "\t\n").encode(),
    "one name for every row": "".join(f"row,{row}\n" for row in table().splitlines()).encode(),
}


@pytest.mark.parametrize("way", TEXTS)
def test_a_grid_as_text(way):
    Path("grid.csv").write_bytes(TEXTS[way])
    assert np.array_equal(disco.read_density("grid.csv"), GRID)


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(",0,1,2\n0,1,2,3\n1,2,3,4\n2,3,4,5\n", id="pandas"),
        pytest.param(",0,1,2\n0,1,2,3\n1,2,3,4\n7,3,4,5\n", id="pandas with rows dropped"),
        pytest.param('"","1","2","3"\n"1",1,2,3\n"2",2,3,4\n"3",3,4,5\n', id="R"),
    ],
)
def test_exported_labels_are_known_even_around_a_ramp(text):
    Path("grid.csv").write_text(text)
    assert disco.read_density("grid.csv").tolist() == [[1, 2, 3], [2, 3, 4], [3, 4, 5]]


def test_an_empty_first_cell_is_not_taken_for_a_headers_corner():
    Path("grid.csv").write_text(",3,1,2\n4,5,6,7\n1,1,1,1\n2,2,2,2\n")
    with pytest.raises(disco.InputError, match="line 1: a value is missing"):
        disco.read_density("grid.csv")


@pytest.mark.parametrize(
    ("text", "words", "values"),
    [
        ("1,2,\n3,4,\n", "line 1: the last column is empty", [[1, 2], [3, 4]]),
        ("1\t2\t\n3\t4\t\n", "line 1: the last column is empty", [[1, 2], [3, 4]]),
        (",1,2\n,3,4\n,5,6\n", "line 1: the first column is empty", [[1, 2], [3, 4], [5, 6]]),
        ("1,2\n,\n3,4\n", "line 2: the row is empty", [[1, 2], [3, 4]]),
        (",1,10,100\n1,5,3,4\n7,2,8,1\n", "line 1: .*read as labels", [[5, 3, 4], [2, 8, 1]]),
        (",1,2\n1,2,3\n2,3,4\n", "line 1: .*read as labels", [[2, 3], [3, 4]]),
        ("0,1,2\n1,2,3\n2,3,4\n", "line 1: .*columns' numbers", [[1, 2, 3], [2, 3, 4]]),
    ],
)
def test_no_row_or_column_is_left_out_in_silence(text, words, values):
    Path("grid.csv").write_text(text)
    with pytest.warns(disco.DiscoWarning, match=words):
        assert disco.read_density("grid.csv").tolist() == values


def test_a_grid_among_its_axes_in_npz_and_mat():
    np.savez_compressed("a.npz", x=np.arange(7), heat=GRID)
    np.savez("b.npz", X=0 * GRID, Y=0 * GRID, Z=GRID)
    scipy.io.savemat("c.mat", {"x": np.arange(7), "note": "hello", "M": GRID}, do_compression=True)
    scipy.io.savemat("d.mat", {"M": GRID}, format="4")
    for path in ("a.npz", "b.npz", "c.mat", "d.mat"):
        assert np.array_equal(disco.read_density(path), GRID), path
    scipy.io.savemat("stack.mat", {"M": np.dstack([GRID, 2 * GRID, GRID])})
    assert np.array_equal(disco.read_density("stack.mat"), [GRID, 2 * GRID, GRID])


def npz(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"1,2,3\n4,5\n", "line 2: found 2"),
        (b"1,2,3\n4,#N/A,6\n", "line 2: '#N/A' is not a number"),
        (b"1,2,3\n4,,6\n", "line 2: a value is missing"),
        (b"1,2\nnan,3\n", "NaN"),
        (b"x,y,density\n0,0,1\n0,1,2\n", "lists points"),
        (npz(a=GRID, b=GRID), "the grids 'a', 'b'"),
        (npz(a=np.array([{}, {}])), "never loaded"),
        (npz(a=GRID)[:-30], "damaged"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"MATLAB 5.0 MAT-file", "damaged"),
        (b",0.2,0.3\n0.5,1.5,2.25\n0,0.9,0.75\n", "line 1: .*',0.2,0.3'.*ambiguous. Fill in"),
        (b",0.2\n0.5,1.5\n0,0.9\n", "line 1: .*ambiguous"),
        (b",,3\n4,5,6\n7,8,9\n", "line 1: .*ambiguous"),
        (b"NA,NA\n4,5\n7,8\n", "line 1: 'NA' is not a number"),
        (b"NA,1,2\nNA,4,5\n", "line 1: 'NA' is not a number"),
        (b"a,b,c\n1,2,\n4,5,\n", "line 2: a value is missing in the column 'c'"),
        (b",a,b\nr,1,2\ns,4,5\nTotal,5,7\n", "line 4: 'Total' looks like a row"),
        (b"a,b,Sum\n1,2,3\n4,5,9\n", "line 1: 'Sum' looks like a column"),
        (b'"1,234",0.5\n1,2\n', "line 1: .*mixes decimal"),
        (b"1," * 70_000 + b"1\n", "limit .* 65,535 along a side"),
    ],
    ids=range(20),
)
def test_what_is_no_grid_is_refused_with_its_cause(content, cause):
    Path("grid").write_bytes(content)
    with pytest.raises(disco.InputError, match=cause):
        disco.read_density("grid")


@pytest.mark.parametrize(
    ("header", "limit"),
    [
        (b"P5 12000 10001 255\n", "120,000,000 pixels"),
        (b"P5 20000 20000 255\n", "120,000,000 pixels"),
        (b"P2 6000 6000 255\n", "35,000,000 pixels"),
        (b"P5 1 70000 255\n", "65,535 pixels along a side"),
    ],
)
def test_a_huge_image_is_refused_before_it_is_decoded(header, limit):
    Path("huge.pgm").write_bytes(header)
    with pytest.raises(disco.InputError, match=f"huge.pgm is too large.*{limit}"):
        disco.read_density("huge.pgm")


def test_a_lack_of_memory_is_explained(monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    np.save("grid.npy", GRID)
    monkeypatch.setattr(np, "load", fail)
    with pytest.raises(disco.InputError, match="grid.npy is too large for the memory"):
        disco.read_density("grid.npy")


def scaled(path, **options):
    values = disco.read_density(path, **options)
    return values / values.max()


def test_a_black_logo_is_read_by_its_opacity():
    opacity = np.rint(255 * BUMP / BUMP.max()).astype(np.uint8)
    Image.fromarray(np.dstack([0 * opacity] * 3 + [opacity])).save("logo.png")
    assert scaled("logo.png") == pytest.approx(opacity / 255)


@pytest.mark.parametrize("name", ["jet", "viridis", "rainbow", "coolwarm", "hot"])
@pytest.mark.parametrize("kind", ["png", "jpg"])
@pytest.mark.sampled(3)
def test_a_heat_map_is_recovered(name, kind):
    matplotlib.image.imsave(path := f"heat.{kind}", BUMP, cmap=name)
    with pytest.warns(disco.DiscoWarning, match=f"`{name}`"):
        assert np.abs(scaled(path) - BUMP).mean() < (0.004 if kind == "png" else 0.015)


def test_a_heat_map_in_its_axes_is_reported_and_other_colours_are_left_alone():
    figure = Figure()
    figure.add_subplot().imshow(BUMP, cmap="jet")
    figure.savefig("figure.png")
    with pytest.warns(disco.DiscoWarning, match="`jet`.*Crop"):
        disco.read_density("figure.png")
    Image.fromarray(np.uint8(BUMP[..., None] * (40, 255, 90))).save("green.png")
    assert scaled("green.png") == pytest.approx(BUMP, abs=0.02)


@pytest.mark.parametrize("invert", [False, True])
def test_sixteen_bits_are_read_as_eight(invert):
    grey = np.uint8(30 + 150 * BUMP)
    for name, levels, unit in (("8", grey, 1), ("16", grey * np.uint16(257), 257)):
        Image.fromarray(levels).save(f"plain{name}.png")
        Image.fromarray(levels).save(f"keyed{name}.png", transparency=30 * unit)
        Image.fromarray(levels).save(f"flipped{name}.tiff")
        data = Path(f"flipped{name}.tiff").read_bytes()
        tag = bytes.fromhex("0601 0300 01000000")  # the photometric interpretation
        Path(f"flipped{name}.tiff").write_bytes(data.replace(tag + b"\1", tag + b"\0"))
    for path in ("plain{}.png", "keyed{}.png", "flipped{}.tiff"):
        assert scaled(path.format(16), invert=invert) == pytest.approx(
            scaled(path.format(8), invert=invert), abs=1e-6
        )
    assert scaled("flipped16.tiff") == pytest.approx(scaled("plain8.png", invert=True), abs=1e-6)


def test_a_tiffs_preview_is_passed_over():
    picture = Image.fromarray(np.uint8(255 * BUMP))
    picture.save("pages.tiff", save_all=True, append_images=[picture.resize((16, 10))])
    picture.save("one.png")
    assert np.array_equal(disco.read_density("pages.tiff"), disco.read_density("one.png"))
