"""What a search minimises. Each objective brings its unknowns, inequalities and claims."""
