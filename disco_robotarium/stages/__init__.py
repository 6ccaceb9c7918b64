"""What goes round the core of a step: the phases, agents that drop out, and the moving frame."""
