"""The sampled-data loop, and what a run shows."""
