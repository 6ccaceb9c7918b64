"""The `disco` command. It parses the arguments, calls the library, and prints the result.

Start reading at `main.py`, which imports the module that is named after the command and calls its
`execute`. That takes the parsed arguments, and returns the exit status.

    parser.py    defines every option, with its help text
    options.py   turns the options of a scenario or a rehearsal into the library's values
    run.py, plot.py, bundle.py, check.py, reproduce.py, compare.py   are one command each
"""
