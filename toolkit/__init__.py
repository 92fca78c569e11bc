"""The web application for clinicians and caregivers. The daemon never depends on it."""
