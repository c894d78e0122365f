"""Search methods, and the choice among them."""
