"""How dense each pixel of an image or an animation is."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence, TiffImagePlugin

from ..arrays import Array
from ..errors import InputError, warn
from .colour_maps import ColourMap, colour_map_of
from .loading import FilePath

MAX_PIXELS = 100_000_000  # over all frames
STRIP = 2_000_000  # pixels that are worked on at once, and that a frame is first reduced to
MOST_VALUES = 20_000_000  # that are kept of a density, over all its frames
LONGEST_SIDE = 640  # pixels; 5 mm across the arena, which is finer than any allowed blur
FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
PHOTOMETRIC, WHITE_IS_ZERO = 262, 0  # a TIFF tag, and its value
INK = 0.1  # of white. A picture that is this dark wherever it is not transparent is a silhouette

# Pillow opens 16-bit white-is-zero only in the other byte order.
TiffImagePlugin.OPEN_INFO.setdefault((b"MM", 0, (1,), 1, (16,), ()), ("I;16B", "I;16B"))


@contextmanager
def opened_image(data: bytes, path: FilePath) -> Iterator[Any]:
    """`None` if this is no image. What goes wrong while it is read becomes an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # the limit is below
            image = Image.open(io.BytesIO(data), formats=FORMATS)
    except Image.DecompressionBombError:
        raise _too_large(path) from None
    except (OSError, ValueError, SyntaxError, EOFError):
        image = None
    if image and image.width * image.height * getattr(image, "n_frames", 1) > MAX_PIXELS:
        raise _too_large(path)
    try:
        yield image
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(f"{path} is a damaged image") from None


def _too_large(path: FilePath) -> InputError:
    return InputError(f"{path} is too large: the limit is {MAX_PIXELS:,} pixels")


def image_frames(data: bytes, path: FilePath, invert: bool) -> Array | None:
    """(rows, columns), or (frames, rows, columns); `None` if this is no image."""
    with opened_image(data, path) as image:
        if image is None:
            return None
        size, colours = image.size, None if _is_deep(image) else colour_map_of(image)
        if colours:
            advice = ". Crop off its frame, or save it with `imsave`"
            warn(
                f"{path} is read as a heat map in Matplotlib's colours `{colours.name}`; invert it "
                f"if it was `{colours.name}_r`{'' if colours.fills_the_picture else advice}"
            )
        pages = [image] if image.format == "MPO" else ImageSequence.Iterator(image)  # MPO: a photo
        # A page of another size is a preview.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        side = min(LONGEST_SIDE, int(math.sqrt(MOST_VALUES / count * max(size) / min(size))))
        frames = [_density(page, invert, colours, side) for page in pages if page.size == size]
    return frames[0] if len(frames) == 1 else np.array(frames)


def _is_deep(image: Any) -> bool:
    """More than 8 bits, which `convert` would clip."""
    return image.mode.startswith(("I", "F"))


def white_of(page: Any) -> float:
    """The level of white, which is also that of an opaque pixel."""
    if not _is_deep(page):
        return 255.0
    brightest = max(float(np.asarray(strip).max()) for strip in strips_of(page))
    return brightest if page.mode == "F" else max(brightest, 65535.0)


def strips_of(page: Any, multiple: int = 1) -> Iterator[Any]:
    """The upright picture from the top down, so that a large one is never whole as floats."""
    is_inverted = _is_deep(page) and getattr(page, "tag_v2", {}).get(PHOTOMETRIC) == WHITE_IS_ZERO
    if page.getexif().get(ExifTags.Base.Orientation, 1) != 1:
        page = ImageOps.exif_transpose(page)
    rows = multiple * max(STRIP // (multiple * page.width), 1)
    for top in range(0, page.height, rows):
        strip = page.crop((0, top, page.width, min(top + rows, page.height)))
        strip.info["is_inverted"] = is_inverted
        yield strip


def grey_and_opacity(strip: Any, white: float) -> tuple[Array, Array]:
    if not _is_deep(strip):
        grey, opacity = np.moveaxis(
            np.asarray(strip.convert("RGBA").convert("LA"), np.float32), 2, 0
        )
        return grey, opacity
    grey = np.asarray(strip, np.float32)
    opacity = white * (grey != strip.info.get("transparency", np.nan)).astype(np.float32)
    return white - grey if strip.info["is_inverted"] else grey, opacity


def _density(page: Any, invert: bool, colours: ColourMap | None, side: int) -> Array:
    white, is_deep = white_of(page), _is_deep(page)
    factor = math.ceil(math.sqrt(page.width * page.height / STRIP))
    opaque, ink = (1.0, 0.0) if is_deep else (white, INK * white**2)  # a deep one may well be faint
    strips, is_seen_through, is_ink = [], False, True
    for strip in strips_of(page, factor):
        grey, opacity = grey_and_opacity(strip, white)
        if colours:
            grey, is_on_it = colours.levels(strip)
            opacity = opacity * is_on_it
        if is_deep:
            opacity = opacity / np.float32(white or 1)
        dense = (white - grey if invert else grey) * opacity
        is_seen_through, is_ink = (
            is_seen_through or opacity.min() < opaque / 2,
            is_ink and dense.max() <= ink,
        )
        both = dense, np.float32(opaque) * opacity
        strips.append([np.asarray(Image.fromarray(each).reduce(factor)) for each in both])
    is_silhouette = bool(is_seen_through and is_ink)
    picture = Image.fromarray(np.vstack([each[is_silhouette] for each in strips]))
    picture.thumbnail((side, side), Image.Resampling.BOX)
    return np.asarray(picture, float)
