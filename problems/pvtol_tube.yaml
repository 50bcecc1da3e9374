name: pvtol_tube
description: The planar quadrotor with the metric that keeps its position closest to the reference in wind.
constants: {m: 0.486, J: 0.00383, l: 0.25, g: 9.81}
states:
  px:
  pz:
  phi: [-pi/3, pi/3]
  vx: [-2, 2]
  vz: [-1, 1]
  omega: [-pi/3, pi/3]
inputs: [right, left]
disturbances:
  wind: [-0.1, 0.1]
dynamics:
  px: vx*cos(phi) - vz*sin(phi)
  pz: vx*sin(phi) + vz*cos(phi)
  phi: omega
  vx: vz*omega - g*sin(phi) + wind*cos(phi)
  vz: -vx*omega - g*cos(phi) + (right + left)/m - wind*sin(phi)
  omega: l*(right - left)/J
metric:
  rate: 0.83
  degree: 4
  depends_on: [phi, vx]
  tube: [px, pz]
  max_condition: 300
simulation:
  x0: [1, -0.5, 0, 0, 0, 0]
  duration: 15
