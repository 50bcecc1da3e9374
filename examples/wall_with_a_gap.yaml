# For artifacts/hovercraft.h5: a long wall, with a gap of one metre.
start: {px: 0, py: 0}
goal: {px: 14, py: 0}
position: [px, py]
obstacles:
  - {low: [7, 0.5], high: [8, 7]}
  - {low: [7, -9], high: [8, -0.5]}
