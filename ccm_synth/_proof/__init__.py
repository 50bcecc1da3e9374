"""The proof. Nothing here imports a search or a solver."""
