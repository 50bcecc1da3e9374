"""Errors and progress messages."""
