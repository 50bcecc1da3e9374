"""The public classes and functions: thin fronts on the folders below."""
