"""The flight recorder: writing logs, reading them, and what can be learnt from one."""
