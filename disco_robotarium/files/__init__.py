"""Readers for the files that users bring, and the guard that keeps old results from being lost.

Start with the reader that you need. README.md has the finer rules of each format.

- `tables.py` has `read_table`. `text_table.py` parses its text, and `columns.py` knows the names
  and units of its columns.
- `grids.py` has `read_density`. `text_grid.py` parses a grid from text, `images.py` decodes
  pictures, and `colour_maps.py` recovers the values of a heat map.
- `maps.py` has `read_map` and `read_domain`. It calls `ros_map.py`, `geometries.py` (WKT and
  GeoJSON) and `moving_ai.py`, which also has `read_scen`. `tracing.py` turns pixels into polygons.
- `loading.py` reads bytes and arrays within limits, and `text.py` splits text into cells.
- `outputs.py` locks a command's output files, and replaces all of them or none.
"""
