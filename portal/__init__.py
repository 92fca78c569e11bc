"""The study portal: registration, matchmaking, the path through the study and the data service."""
