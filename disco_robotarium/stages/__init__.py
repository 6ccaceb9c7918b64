"""What goes round the core of a step: preprocessors of the state, and filters of the problem."""
