name: cart_pole_cost
description: The cart-pole near upright, tuned by the weights that one would give an LQR.
states:
  p:
  angle: [-0.4, 0.4]
  v: [-1, 1]
  omega: [-1, 1]
inputs:
  force: [-10, 10]
dynamics:
  p: v
  angle: omega
  v: (force + sin(angle)*(omega^2 - 9.8*cos(angle)))/(1 + sin(angle)^2)
  omega: (19.6*sin(angle) - cos(angle)*(force + omega^2*sin(angle)))/(1 + sin(angle)^2)
cost:
  Q: [1, 1, 1, 1]
  R: [1]
simulation:
  x0: [0.3, 0.05, 0, 0]
  duration: 25
