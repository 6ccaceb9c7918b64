"""The record of a run, and the numbers and pictures that are made from it.

A record's named arrays are its *fields*. Only `scene.py`, `sampling.py` and `live.py` see the task;
all else works from a saved record alone. Start with `record.py`, and then `summary.py`. `README.md`
states the formats. `Step` defines "certified" and "slack", `Mark` "lost" and "retired", and
`drawing/__init__.py` "layer", "keyframe" and "zero line".

The record:

    record.py         `Record` and `load_record`
    record_format.py  the fields of each format, and the checks on loading
    record_file.py    writes `run.npy` during a run
    record_log.py     packs a record into printed lines, and reads it back
    scene.py          turns the shapes of costs and barriers into fields and layers
    sampling.py       samples densities and barriers over the plane, as keyframes
    export.py         writes a record as CSV

Numbers and text:

    summary.py        `summarize`, which gathers the numbers of the next three files
    metrics.py        safety, effort, jitter, traffic, the barriers' outcomes and the trend of `V`
    envelope.py       the bound on `V` that the certified steps imply
    response.py       the robots' measured delay, lag and wheel gains, and their figure
    summary_text.py   the printed summary

Pictures:

    pictures.py       `plot`
    plot_files.py     the files that `disco plot` writes
    figures.py        lays out whole figures from the next two files
    curves.py         draws values against the steps
    replay.py         draws the scene at one step
    video.py          writes a GIF or an MP4
    live.py           shows a run in 3-D while it goes on
"""
