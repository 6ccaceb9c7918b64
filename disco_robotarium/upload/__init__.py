"""Packs an experiment into one file for the Robotarium, and checks it before it is uploaded.

README.md gives the overview, and defines the words used here. Start reading at `bundle.py` for
`disco bundle`, and at `check.py` for `disco check`.

Making a bundle:

    bundle.py     gathers the modules and data files, and writes them as one script
    sources.py    finds the modules by following a script's imports
    loader.py     is copied to the end of each bundle, and runs it

The check, in the process of the command:

    check.py      reads the script, has it run, and joins the findings
    reading/      finds faults in the source without running it
    child.py      starts the child process, and stops it if it hangs
    places.py     maps paths between the script's folder and its temporary copy
    packages.py   lists the testbed's packages, installs their versions, and hides all others
    report.py     holds the findings, the verdict, and the duration for the submission form
    track.py      makes a record of the run's poses and commands

The check, in the child process, which is called the probe:

    probe.py      runs the script, and judges how it ends
    watcher.py    hooks into rps's `Robotarium`, and judges each step
    clock.py      gives the script the testbed's timing without the waiting
    file_use.py   notes the files and modules that the script uses
    diagnosis.py  explains an exception, and decides whether the testbed would raise it too
"""
