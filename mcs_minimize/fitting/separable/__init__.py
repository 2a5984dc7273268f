"""Fits whose amplitudes are solved for. All here is in the user's own variables, of any size."""
