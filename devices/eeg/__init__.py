"""EEG files, model files and live decoding."""
