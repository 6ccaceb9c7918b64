"""How dense each pixel of an image or an animation is."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence, TiffImagePlugin

from ..arrays import Array
from ..errors import InputError, warn
from .colour_maps import ColourMap, colour_map_of
from .loading import FilePath

MAX_PIXELS = 100_000_000  # over all frames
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
        frames = [_density(page, invert, colours) for page in pages if page.size == size]
    return frames[0] if len(frames) == 1 else np.array(frames)


def _is_deep(image: Any) -> bool:
    """More than 8 bits, which `convert` would clip."""
    return image.mode.startswith(("I", "F"))


def grey_and_opacity(page: Any) -> tuple[Array, Array, float]:
    """The grey levels, upright; the opacities; and the level of white, which is also opaque."""
    upright: Any = ImageOps.exif_transpose(page)
    if not _is_deep(page):
        grey, opacity = np.moveaxis(
            np.asarray(upright.convert("RGBA").convert("LA"), np.float32), 2, 0
        )
        return grey, opacity, 255.0
    grey = np.asarray(upright, np.float32)
    white = float(grey.max() if page.mode == "F" else max(grey.max(), 65535))
    opacity = white * (grey != page.info.get("transparency", np.nan)).astype(np.float32)
    if getattr(page, "tag_v2", {}).get(PHOTOMETRIC) == WHITE_IS_ZERO:
        grey = white - grey
    return grey, opacity, white


def _density(page: Any, invert: bool, colours: ColourMap | None) -> Array:
    grey, opacity, white = grey_and_opacity(page)
    if colours:
        grey, is_on_it = colours.levels(ImageOps.exif_transpose(page))
        opacity = opacity * is_on_it
    dense = white - grey if invert else grey
    if _is_deep(page):
        opacity, white, ink = opacity / np.float32(white or 1), 1.0, 0.0  # it may well be faint
    else:
        ink = INK * white**2
    is_silhouette = opacity.min() < white / 2 and (dense * opacity).max() <= ink
    picture = Image.fromarray(np.float32(white) * opacity if is_silhouette else dense * opacity)
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.BOX)
    return np.asarray(picture, float)
