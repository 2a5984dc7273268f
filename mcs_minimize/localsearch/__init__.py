"""Local searches: the methods, and the choice among them."""
