"""The unit's side of the data service: what goes to the study portal, and the profiles that come back."""
