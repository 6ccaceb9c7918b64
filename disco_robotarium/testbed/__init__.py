"""The Robotarium: its rules, its robots, its simulator and its floor."""
