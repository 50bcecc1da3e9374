"""Errors, text, files, numbers and the console. No control theory."""
