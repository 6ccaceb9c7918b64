"""Decodes an image within limits on its size, and turns its pixels into a density or a mask.

A picture is worked on in strips, so that a large one is never in memory as floats.
"""

import io
import itertools
import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageSequence, TiffImagePlugin

from ..arrays import Array
from ..errors import InputError, warn
from .colour_maps import ColourMap, find_colour_map
from .loading import MAX_SIDE, FilePath, too_large

FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
MAX_PIXELS = 120_000_000  # over all frames
MAX_FRAMES = 10_000
MAX_KEPT_VALUES = 20_000_000  # A density is reduced to this many values, over all its frames.
STRIP_PIXELS = 2_000_000  # A strip has this many pixels, and a frame is first reduced to as many.
REDUCED_SIDE = 640  # pixels. That is 5 mm across the arena, which is finer than any allowed blur.
# A picture is a silhouette if its opaque pixels are all darker than this share of white.
SILHOUETTE_BRIGHTNESS = 0.1
NARROW_MODES = ("1", "L", "P")  # Pillow keeps these in one byte a pixel.
PHOTOMETRIC, WHITE_IS_ZERO = 262, 0  # a TIFF tag, and one of its values
DECODING_ERRORS = (OSError, ValueError, SyntaxError, EOFError, IndexError, TypeError, struct.error)
# For each EXIF orientation: the turn that sets the picture upright, and whether the upright top
# is at the end of the stored rows or columns. From 5 on, the upright rows are stored as columns.
ORIENTATIONS = {
    2: (Image.Transpose.FLIP_LEFT_RIGHT, False),
    3: (Image.Transpose.ROTATE_180, True),
    4: (Image.Transpose.FLIP_TOP_BOTTOM, True),
    5: (Image.Transpose.TRANSPOSE, False),
    6: (Image.Transpose.ROTATE_270, False),
    7: (Image.Transpose.TRANSVERSE, True),
    8: (Image.Transpose.ROTATE_90, True),
}

# Pillow opens a 16-bit TIFF in which white is zero only if it is little-endian.
TiffImagePlugin.OPEN_INFO.setdefault((b"MM", 0, (1,), 1, (16,), ()), ("I;16B", "I;16B"))


@contextmanager
def open_image(data: bytes, path: FilePath) -> Iterator[Any]:
    """Yield the Pillow image, or `None` if the bytes are not one. Free its pixels afterwards.

    An error in decoding it inside the `with` block becomes an `InputError`.
    """
    image = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # We have our limits.
            with suppress(*DECODING_ERRORS):
                image = Image.open(io.BytesIO(data), formats=FORMATS)
            if image is not None:
                _check_size(image, path)
            yield image
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large(path, f"{MAX_PIXELS:,} pixels") from None
    except DECODING_ERRORS:
        raise InputError(f"{path} is a damaged image") from None
    finally:
        if image is not None:
            image.close()


def _check_size(image: Any, path: FilePath) -> None:
    """Refuse an image whose decoder would need more than about 600 MB, or several minutes."""
    if max(image.size) > MAX_SIDE:
        raise too_large(path, f"{MAX_SIDE:,} pixels along a side")
    frames = _count_frames(image)
    if frames > MAX_FRAMES:
        raise too_large(path, f"{MAX_FRAMES:,} frames")
    if image.width * image.height * frames > MAX_PIXELS:
        raise too_large(path, f"{MAX_PIXELS:,} pixels")
    # These decoders hold several copies of the picture, or are written in Python.
    if frames > 1 or image.format == "WEBP" or image.tile[0][0] in ("ppm", "ppm_plain", "bmp_rle"):
        limit = 35_000_000
    elif image.info.get("progressive") or (
        image.format == "TIFF" and image.mode not in NARROW_MODES
    ):
        limit = 55_000_000
    else:
        return
    if image.width * image.height > limit:
        raise too_large(path, f"{limit:,} pixels; reduce it, or save it as one PNG")


def _count_frames(image: Any) -> int:
    if image.format == "MPO":  # This is a photograph, whose further frames are previews.
        return 1
    if image.format != "TIFF":
        return getattr(image, "n_frames", 1)
    # Pillow's own count of a TIFF's pages takes quadratic time, so this one stops at the limit.
    count = sum(1 for _ in itertools.islice(ImageSequence.Iterator(image), MAX_FRAMES + 1))
    image.seek(0)
    return count


def is_deep(image: Any) -> bool:
    """Return whether the image is grey with more than 8 bits, which `convert` would clip."""
    return image.mode.startswith(("I", "F"))


def find_white_level(page: Any) -> float:
    """Return the grey level of white, which is also the opacity of an opaque pixel.

    It is 255 for 8 bits and 65,535 for 16. Floats and larger integers have no fixed white, so
    their brightest pixel stands for it.
    """
    if not is_deep(page):
        return 255.0
    brightest = max(float(np.asarray(strip).max()) for strip in cut_strips(page))
    return brightest if page.mode == "F" else max(brightest, 65535.0)


def cut_strips(page: Any, multiple: int = 1) -> Iterator[Any]:
    """Yield the upright picture from the top down, in strips of a `multiple` of rows each."""
    is_inverted = is_deep(page) and getattr(page, "tag_v2", {}).get(PHOTOMETRIC) == WHITE_IS_ZERO
    page.load()  # Pillow sets a TIFF upright as it loads it.
    orientation = page.getexif().get(ExifTags.Base.Orientation)
    turn, is_reversed = ORIENTATIONS.get(orientation, (None, False))
    is_sideways = orientation in (5, 6, 7, 8)
    width, height = page.size[::-1] if is_sideways else page.size
    rows = multiple * max(STRIP_PIXELS // (multiple * width), 1)
    for top in range(0, height, rows):
        bottom = min(top + rows, height)
        start, end = (height - bottom, height - top) if is_reversed else (top, bottom)
        strip = page.crop((start, 0, end, width) if is_sideways else (0, start, width, end))
        strip = strip if turn is None else strip.transpose(turn)
        # Pillow inverts a TIFF of up to 8 bits. `split_grey_and_opacity` inverts the deeper ones.
        strip.info["is_inverted"] = is_inverted
        yield strip


def split_grey_and_opacity(strip: Any, white: float) -> tuple[Array, Array]:
    """Return each pixel's grey level and opacity, both (rows, columns), from 0 to `white`."""
    if not is_deep(strip):
        grey, opacity = np.moveaxis(
            np.asarray(strip.convert("RGBA").convert("LA"), np.float32), 2, 0
        )
        return grey, opacity
    grey = np.asarray(strip, np.float32)
    opacity = white * (grey != strip.info.get("transparency", np.nan)).astype(np.float32)
    return white - grey if strip.info["is_inverted"] else grey, opacity


class PackedMask:
    """A mask that is gathered strip by strip, at one bit a pixel while its image fills memory."""

    def __init__(self) -> None:
        self._strips: list[Array] = []
        self._width = 0

    def append(self, strip: Array) -> None:
        self._strips.append(np.packbits(strip, axis=1))
        self._width = strip.shape[1]

    def unpack(self) -> Array:
        """Return the whole mask, (rows, columns), with the bottom row first."""
        return np.unpackbits(np.vstack(self._strips), axis=1, count=self._width).view(bool)[::-1]


def read_image_density(data: bytes, path: FilePath, invert: bool) -> Array | None:
    """Return a density as (rows, columns) or (frames, rows, columns), or `None` for a non-image."""
    with open_image(data, path) as image:
        if image is None:
            return None
        size, count = image.size, _count_frames(image)
        colours = None if is_deep(image) else find_colour_map(image)
        if colours:
            advice = ". Crop off its frame, or save it with `imsave`"
            warn(
                f"{path} is read as a heat map in Matplotlib's colours `{colours.name}`; invert it "
                f"if it was `{colours.name}_r`{'' if colours.fills_the_picture else advice}"
            )
        # The longer side is chosen so that all the frames together have at most `MAX_KEPT_VALUES`.
        side = min(REDUCED_SIDE, int(math.sqrt(MAX_KEPT_VALUES / count * max(size) / min(size))))
        pages = ImageSequence.Iterator(image) if count > 1 else [image]
        # A page of another size is a preview.
        frames = [_to_density(page, invert, colours, side) for page in pages if page.size == size]
    return frames[0] if len(frames) == 1 else np.array(frames)


def _to_density(page: Any, invert: bool, colours: ColourMap | None, side: int) -> Array:
    """Return one frame's density, reduced to at most `side` pixels a side.

    The density is brightness times opacity. For a dark shape on a transparent ground that would be
    zero, so the density of such a silhouette is its opacity.
    """
    white, deep = find_white_level(page), is_deep(page)
    factor = math.ceil(math.sqrt(page.width * page.height / STRIP_PIXELS))
    # With 8 bits, opacity runs to `white` and density to `white**2`. With more, opacity runs to 1.
    # A 16-bit picture may use little of its range, so it is a silhouette only if it is black.
    opaque, darkness = (1.0, 0.0) if deep else (white, SILHOUETTE_BRIGHTNESS * white**2)
    densities, opacities, has_transparency, is_dark = [], [], False, True
    for strip in cut_strips(page, factor):
        grey, opacity = split_grey_and_opacity(strip, white)
        if colours:
            grey, is_on_the_map = colours.find_levels(strip)
            opacity = opacity * is_on_the_map
        if deep:
            opacity = opacity / np.float32(white or 1)
        density = (white - grey if invert else grey) * opacity
        has_transparency = has_transparency or opacity.min() < opaque / 2
        is_dark = is_dark and density.max() <= darkness
        densities.append(np.asarray(Image.fromarray(density).reduce(factor)))
        # The factor `opaque` puts an 8-bit silhouette on the scale of an animation's other frames.
        opacities.append(np.asarray(Image.fromarray(np.float32(opaque) * opacity).reduce(factor)))
    picture = Image.fromarray(np.vstack(opacities if has_transparency and is_dark else densities))
    picture.thumbnail((side, side), Image.Resampling.BOX)
    return np.asarray(picture, float)
