"""Text to expression graphs, and those to programs."""
