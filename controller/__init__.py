"""Stages, bus, runners and supervisor."""
