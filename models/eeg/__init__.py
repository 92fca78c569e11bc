"""EEG decoding: signal quality, the methods, their training and their scoring."""
