"""Shapes from WKT or GeoJSON. What looks like a shape and cannot be read is refused."""

import json
import re
from collections.abc import Iterator
from typing import Any

import shapely

from ..errors import InputError
from .loading import FilePath

WKT_START = re.compile(
    r"\b((MULTI)?(POINT|LINESTRING|POLYGON)|LINEARRING|GEOMETRYCOLLECTION)\s*(ZM?|M)?\s*\(", re.I
)
BRACKET = re.compile(r"[()]")
CURVE = re.compile(r"CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE", re.I)
IN_A_CELL = re.compile(r"""[,;\t|]\s*["']?(SRID=\d+;)?""" + WKT_START.pattern, re.I)
_PAIR = r"[-+]?[\d.]{1,30}(e[-+]?\d+)? +[-+]?[\d.]{1,30}(e[-+]?\d+)?"
# A pair of coordinates after a bracket, two pairs in a row, or well-known binary in hexadecimal.
LIKE_A_SHAPE = re.compile(rf"\(\s*{_PAIR}|\b{_PAIR} *, *{_PAIR}|\b0[01][0-9a-f]{{40}}", re.I)
NOT_KNOWN = (
    "is no shape that can be read. WKT may be POLYGON, LINESTRING, their MULTI kinds and "
    "GEOMETRYCOLLECTION; turn curves into lines"
)


def geometries(text: str, path: FilePath) -> list[Any]:
    """None, if the text has nothing like one."""
    return _from_geojson(text, path) if text.lstrip().startswith("{") else _from_wkt(text, path)


def _from_geojson(text: str, path: FilePath) -> list[Any]:
    where = str(path)
    try:
        whole = json.loads(text)
        is_collection = whole.get("type") == "FeatureCollection"
        shapes = []
        for number, item in enumerate(whole["features"] if is_collection else [whole], start=1):
            where = f"{path}, feature {number}," if is_collection else where
            geometry = item["geometry"] if item["type"] == "Feature" else item
            if geometry is not None:  # a feature need not have a place
                shapes.append(shapely.from_geojson(json.dumps(geometry)))
    except KeyError as error:
        raise InputError(f"{where} is not valid GeoJSON: it lacks {error}") from None
    except (shapely.errors.ShapelyError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{where} is not valid GeoJSON: {error}") from None
    if not shapes:
        raise InputError(f"{path} has no feature with a geometry")
    return [shapely.GeometryCollection(shapes)] if is_collection else shapes


def has_wkt(text: str) -> bool:
    return bool(WKT_START.search("\n".join(map(_uncommented, text.splitlines()))))


def _uncommented(line: str) -> str:
    """A `#` in a name, as in `Table #1,"POLYGON ..."`, begins no comment."""
    before, _, after = line.partition("#")
    is_a_name = IN_A_CELL.search(after) and not WKT_START.search(before) and before.strip()
    is_quoted = before.count('"') % 2 or re.match(r"\d", after) and IN_A_CELL.search(after)
    return line if is_a_name or is_quoted else before


def _from_wkt(text: str, path: FilePath) -> list[Any]:
    """Whatever stands between the geometries: line ends, quotes, or a table's other columns."""
    lines = text.splitlines()
    kept, shapes = "\n".join(map(_uncommented, lines)), []
    for number, line in enumerate(lines, start=1) if IN_A_CELL.search(kept) else ():
        if re.match(r"\s*#[^\s\d#]", line) and IN_A_CELL.search(line):
            raise InputError(
                f"{path}, line {number}: is this a comment, or a name that begins with #? Put the "
                "name in quotes, or a space after the #"
            )

    def at(position: int) -> str:
        return f"{path}, line {kept.count(chr(10), 0, position) + 1}"

    end = 0
    for first, last in [*_wkt_spans(kept), (len(kept), len(kept))]:
        if stray := LIKE_A_SHAPE.search(kept, end, first):
            start = max(kept.rfind("\n", 0, stray.start()) + 1, end)
            raise InputError(
                f"{at(stray.start())}: {kept[start : start + 40].split(chr(10))[0]!r} {NOT_KNOWN}"
            )
        if curve := CURVE.search(kept, first, last):
            raise InputError(f"{at(curve.start())}: {curve[0]!r} {NOT_KNOWN}")
        try:
            shapes += [shapely.from_wkt(kept[first:last])] if first < last else []
        except (shapely.errors.ShapelyError, ValueError, NotImplementedError) as error:
            raise InputError(f"{at(first)} is not valid WKT: {error}") from None
        end = last
    return shapes


def _wkt_spans(text: str) -> Iterator[tuple[int, int]]:
    position = 0
    while start := WKT_START.search(text, position):
        depth, position = 1, len(text)
        for bracket in BRACKET.finditer(text, start.end()):
            depth += 1 if bracket[0] == "(" else -1
            if depth == 0:
                position = bracket.end()
                break
        yield start.start(), position
