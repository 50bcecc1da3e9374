# For artifacts/pvtol_gusts.h5: the planar quadrotor crosses a yard in gusts.
start: {px: 0, pz: 0}
goal: {px: 8, pz: 4}
position: [px, pz]
obstacles:
  - {center: [1.6, 0.4], radius: 0.7}
  - {center: [4, 2], radius: 1}
  - {center: [2.2, 3], radius: 0.8}
  - {low: [6, -1], high: [7, 2]}
  - {low: [5.6, 2.8], high: [6.6, 6]}
