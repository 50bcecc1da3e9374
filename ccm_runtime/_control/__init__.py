"""References, laws, adaptation, limits and tubes, in NumPy."""
