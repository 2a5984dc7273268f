"""Moves the components of a model, such as its peaks, tones or decays, one at a time."""
