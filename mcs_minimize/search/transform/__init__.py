"""The one map between the user's variables and the search's, and how the values choose it."""
