"""Cue paradigms, the amplifier, recordings and their analysis."""
