name: hovercraft
description: A hovercraft in gusts, on ground whose drag is unknown.
states:
  px:
  py:
  vx: [-2, 2]
  vy: [-2, 2]
inputs: [fx, fy]
limits:
  fx: [-8, 8]
  fy: [-8, 8]
parameters:
  drag: [0.1, 0.4]
disturbances:
  gust_x: [-0.1, 0.1]
  gust_y: [-0.1, 0.1]
dynamics:
  px: vx
  py: vy
  vx: fx - drag*vx + gust_x
  vy: fy - drag*vy + gust_y
metric:
  rate: 1
controller:
  identify: true
simulation:
  x0: [0.5, -0.3, 0, 0]
  true_parameters: [0.35]
  duration: 20
  dt: 0.005
