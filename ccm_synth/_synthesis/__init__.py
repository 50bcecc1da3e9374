"""Search and proof in turn, from a problem to an artifact."""
