"""The shortest path in the metric."""
