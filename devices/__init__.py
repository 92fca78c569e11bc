"""Drivers and wire codecs."""
