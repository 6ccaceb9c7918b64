"""Artists whose pixels serve for two frames, unless they change in between."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg


class Held(Artist):
    """Draws these artists of its axes in their place. What lies under them is held too."""

    def __init__(self, artists: list[Any]) -> None:
        super().__init__()
        self._artists = sorted(artists, key=lambda each: each.get_zorder())
        for artist in artists:
            artist.set_animated(True)  # the axes then leave it out, unless the figure is saved
        self.set_zorder(self._artists[0].get_zorder())
        self.release()

    def release(self) -> None:
        """To be called when an artist has changed."""
        self._view: Any = None

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        if axes.figure.canvas.is_saving():
            return
        view = renderer, axes.bbox.bounds, axes.viewLim.bounds
        if view == self._view:
            renderer.restore_region(self._pixels)
            self.release()  # so that nothing of a user's stays hidden
            return
        for artist in self._artists:
            artist.draw(renderer)
        if isinstance(renderer, RendererAgg):
            self._view = view
            self._pixels: Any = renderer.copy_from_bbox(axes.bbox)
