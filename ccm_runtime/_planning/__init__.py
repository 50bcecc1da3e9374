"""References whose whole tube clears obstacles: a route, an optimiser that proposes, and a checker that decides."""
