"""Telling the wearer what the controller believes and will do: by touch, light and sound."""
