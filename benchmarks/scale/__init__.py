"""Real hub processes under a utility's load, on loopback. docs/scale.md has the method."""
