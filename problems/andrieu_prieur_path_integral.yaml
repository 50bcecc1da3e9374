name: andrieu_prieur_path_integral
description: Andrieu and Prieur's system, with the multiplier that the path-integral law needs.
states:
  x1: [-10, 10]
  x2:
  x3:
inputs: [u]
dynamics:
  x1: -x1 + x3
  x2: x1^2 - x2 - 2*x1*x3 + x3
  x3: -x2 + u
metric:
  rate: 0.5
  degree: 2
  depends_on: [x1]
controller:
  law: path-integral
simulation:
  x0: [4, 4, 6]
  duration: 30
