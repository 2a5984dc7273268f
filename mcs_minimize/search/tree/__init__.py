"""The tree of boxes: the published method."""
