"""The record of a run, and the numbers and pictures that are made from it.

Everything here that reads a record needs only the record, and never the controller that made it.
Start with `record.py`, and then `summary.py`. `README.md` states the file's and the log's formats.

The record:

    record.py         `Record` and `load_record`
    record_format.py  the fields of each format, and the checks on loading
    record_file.py    writes `run.npy` during a run
    record_log.py     packs a record into printed lines, and reads it back
    scene.py          turns the shapes of costs and barriers into fields and layers
    sampling.py       samples densities and barriers over the plane, as keyframes
    export.py         writes a record as CSV

Numbers and text:

    summary.py        `summarize`, which gathers the numbers of the next four files
    metrics.py        safety, effort, jitter, the barriers' outcomes and the trend of `V`
    envelope.py       the bound on `V` that the certified steps imply
    response.py       the robots' measured delay, lag and wheel gains, and their figure
    network.py        what a network carried and lost
    summary_text.py   the printed summary; `cost_text.py` has its lines on `V`

Pictures:

    pictures.py       `plot`
    plot_files.py     the files that `disco plot` writes
    figures.py        lays out whole figures from the next two files
    curves.py         draws values against the steps
    replay.py         draws the scene at one step
    video.py          writes a GIF or an MP4
    live.py           shows a run in 3-D while it goes on
"""
