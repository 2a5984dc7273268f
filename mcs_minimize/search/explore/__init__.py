"""The sources of starts: additions to the published method that take turns with the tree."""
