"""Studies of many runs: comparisons of methods or laws, and the reproduction of the paper.

A comparison runs each *method* on the same seeds under each *condition*, which is a rehearsal and a
network. One such run is a *trial*. A method may be a control law, whose *gain* is then tuned: that
is the costs' `gain` or `alpha`, as `Law.tuned_by` says. Start with `compare.py`.

    compare.py           `compare`, and the `Study` that tunes the gains and runs the trials
    methods.py           checks the methods or laws, and says how to build each one's runs
    own_script.py        takes the experiment out of a user's script
    trials.py            runs and scores one trial
    batch.py             runs many calls in parallel
    progress.py          saves the finished trials, so that a study can resume
    statistics.py        medians, confidence intervals and paired tests
    table.py             the result of `compare`; `table_figures.py` draws it
    tables.py            writes any rows as Markdown or CSV

For the paper, start with `reproduce.py`.

    reproduce.py         writes the figures and the claims, for `disco reproduce`
    paper_runs.py        the runs behind those figures
    claims.py            measures what the paper says of its experiments
    dependency_graph.py  draws the paper's first figure
"""
