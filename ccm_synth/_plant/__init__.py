"""The plant: its parts, its domain and the classes of its parameters."""
