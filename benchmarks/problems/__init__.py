"""One module for each family of problems. Each turns a `Case` into a `Problem`."""
