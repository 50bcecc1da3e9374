"""The search for a metric. Nothing here is trusted: the proof has the last word."""
