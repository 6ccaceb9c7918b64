"""One controller for each agent, the messages between them, and links to experiment with."""
