"""Exact polynomial algebra and interval arithmetic."""
