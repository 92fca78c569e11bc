"""What a page can have the unit do while it is watched: stimulate, or record EEG."""
