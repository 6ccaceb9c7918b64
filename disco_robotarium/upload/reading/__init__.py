"""Finds faults in a script by reading its source, also in the branches that a run does not reach.

A finding here can reject an upload, so a name is reported only where it is certain what it refers
to. Start reading at `old_names.py` or `new_names.py`, which `check.py` calls.

    old_names.py    finds uses of older simulators that rps 2.1 no longer supports
    new_names.py    finds syntax, names and 3-D axes that the testbed's Python and libraries lack
    file_names.py   finds the strings that may name a file to read
    script.py       parses a file, and resolves its scopes and imports
    branches.py     tells which code can run on the testbed, and which errors it handles
    libraries.py    looks up names in the testbed's Python, NumPy, SciPy and Matplotlib
    rps_current.py  lists the names of rps 2.1
    rps_renamed.py  lists the names that rps has lost, with their replacements
"""
