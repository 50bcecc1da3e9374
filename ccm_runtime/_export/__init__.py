"""The controller as files for other tools."""
