"""Parses shapes from WKT or GeoJSON, and refuses what looks like a shape but cannot be read."""

import json
import re
from collections.abc import Iterator
from typing import Any

import shapely

from ..errors import InputError
from .loading import FilePath

WKT_START = re.compile(
    r"\b((MULTI)?(POINT|LINESTRING|POLYGON)|LINEARRING|GEOMETRYCOLLECTION)\s*((ZM?|M)\s*)?\(", re.I
)
BRACKET = re.compile(r"[()]")
MAX_NESTING = 100  # Deeper WKT is cut off, and so refused, before it can overflow GEOS's stack.
CURVE = re.compile(r"CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE", re.I)
WKT_IN_A_CELL = re.compile(r"""[,;\t|] *["']?(SRID=\d+;)?""" + WKT_START.pattern, re.I)
_PAIR = r"[-+]?[\d.]{1,30}(e[-+]?\d+)? +[-+]?[\d.]{1,30}(e[-+]?\d+)?"
# This finds a pair of coordinates after a bracket, two pairs in a row, or WKB in hexadecimal.
LIKE_A_SHAPE = re.compile(rf"\(\s*{_PAIR}|\b{_PAIR} *, *{_PAIR}|\b0[01][0-9a-f]{{40}}", re.I)
UNREADABLE_SHAPE = (
    "is no shape that can be read. WKT may be POLYGON, LINESTRING, their MULTI kinds and "
    "GEOMETRYCOLLECTION; turn curves into lines"
)


def parse_geometries(text: str, path: FilePath) -> list[Any]:
    """Return the text's Shapely geometries, or an empty list if it has nothing like one."""
    return _parse_geojson(text, path) if text.lstrip().startswith("{") else _parse_wkt(text, path)


def _parse_geojson(text: str, path: FilePath) -> list[Any]:
    """Return a list of one geometry, which is a collection if the file is a `FeatureCollection`."""
    where = str(path)
    try:
        whole = json.loads(text)
        is_collection = whole.get("type") == "FeatureCollection"
        shapes = []
        for number, item in enumerate(whole["features"] if is_collection else [whole], start=1):
            where = f"{path}, feature {number}," if is_collection else where
            geometry = item["geometry"] if item["type"] == "Feature" else item
            if geometry is not None:  # GeoJSON allows a feature without a geometry.
                shapes.append(shapely.from_geojson(json.dumps(geometry)))
    except KeyError as error:
        raise InputError(f"{where} is not valid GeoJSON: it lacks {error}") from None
    except (shapely.errors.ShapelyError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{where} is not valid GeoJSON: {error}") from None
    if not shapes:
        raise InputError(f"{path} has no feature with a geometry")
    return [shapely.GeometryCollection(shapes)] if is_collection else shapes


def has_wkt(text: str) -> bool:
    return bool(WKT_START.search("\n".join(map(_strip_comment, text.splitlines()))))


def _strip_comment(line: str) -> str:
    """Return a line without its comment. A `#` in a name, as in `Table #1,"POLYGON ..."`, stays."""
    before, _, after = line.partition("#")
    is_quoted = before.count('"') % 2
    follows_a_name = before.strip() and not WKT_START.search(before)
    is_in_a_name = (follows_a_name or re.match(r"\d", after)) and WKT_IN_A_CELL.search(after)
    return line if is_quoted or is_in_a_name else before


def _parse_wkt(text: str, path: FilePath) -> list[Any]:
    """Return every WKT geometry, and skip the text between them, such as a table's other cells."""
    lines = text.splitlines()
    kept, shapes = "\n".join(map(_strip_comment, lines)), []
    is_a_table = WKT_IN_A_CELL.search(kept)
    for number, line in enumerate(lines, start=1):
        if is_a_table and re.match(r"\s*#[^\s\d#]", line) and WKT_IN_A_CELL.search(line):
            raise InputError(
                f"{path}, line {number}: is this a comment, or a name that begins with #? Put the "
                "name in quotes, or a space after the #"
            )

    def locate(position: int) -> str:
        return f"{path}, line {kept.count(chr(10), 0, position) + 1}"

    # The text before each geometry is searched for a misspelt one. An empty span is added at the
    # end, so that the text after the last geometry is searched too.
    end = 0
    for first, last in [*_find_wkt_spans(kept), (len(kept), len(kept))]:
        if stray := LIKE_A_SHAPE.search(kept, end, first):
            start = max(kept.rfind("\n", 0, stray.start()) + 1, end)
            excerpt = kept[start : start + 40].split("\n")[0]
            raise InputError(f"{locate(stray.start())}: {excerpt!r} {UNREADABLE_SHAPE}")
        if curve := CURVE.search(kept, first, last):
            raise InputError(f"{locate(curve.start())}: {curve[0]!r} {UNREADABLE_SHAPE}")
        try:
            shapes += [shapely.from_wkt(kept[first:last])] if first < last else []
        except (shapely.errors.ShapelyError, ValueError, NotImplementedError) as error:
            raise InputError(f"{locate(first)} is not valid WKT: {error}") from None
        end = last
    return shapes


def _find_wkt_spans(text: str) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each geometry, from its keyword to its closing bracket."""
    position = 0
    while start := WKT_START.search(text, position):
        depth, position = 1, len(text)
        for bracket in BRACKET.finditer(text, start.end()):
            depth += 1 if bracket[0] == "(" else -1
            if depth == 0 or depth > MAX_NESTING:
                position = bracket.end()
                break
        yield start.start(), position
