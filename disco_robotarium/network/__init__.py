"""One controller for each agent, the messages between them, and links to experiment with.

Each agent runs the team's own code on the part of the team that it has heard from. Start at
`node.py`, which is one agent's step. `README.md` has the protocol and its limits.

- `message.py`: a message and its bytes.
- `reports.py`: the row of numbers that an agent sends about itself, and the inbox of such rows.
- `view.py`: turns an inbox into a small team and its task.
- `local.py`: the controller for one agent, which `Controller.local` returns.
- `emulation.py`: `Network`, which runs all agents in one process over imperfect links.
"""
