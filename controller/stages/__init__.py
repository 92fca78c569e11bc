"""The pure stages: each is handed the time and its inputs, and returns its output."""
