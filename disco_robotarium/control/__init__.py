"""The framework: agents, costs, barriers, laws and one QP per agent."""
