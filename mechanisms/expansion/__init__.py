"""What could be built, what it would change, and the planners that choose."""
