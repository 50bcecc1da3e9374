name: pvtol_gusts
description: The planar quadrotor in gusts, with a fifth of its spare thrust kept for following a planned path.
constants: {m: 0.486, J: 0.00383, l: 0.25, g: 9.81}
states:
  px:
  pz:
  phi: [-pi/3, pi/3]
  vx: [-2, 2]
  vz: [-1, 1]
  omega: [-pi/3, pi/3]
inputs: [right, left]
limits:
  right: [m*g/2 - 0.1707, m*g/2 + 0.1707]
  left: [m*g/2 - 0.1707, m*g/2 + 0.1707]
disturbances:
  wind: [-0.3, 0.3]
dynamics:
  px: vx*cos(phi) - vz*sin(phi)
  pz: vx*sin(phi) + vz*cos(phi)
  phi: omega
  vx: vz*omega - g*sin(phi) + wind*cos(phi)
  vz: -vx*omega - g*cos(phi) + (right + left)/m - wind*sin(phi)
  omega: l*(right - left)/J
metric:
  tube: [px, pz]
  reserve: 0.2
simulation:
  x0: [0, 0, 0, 0, 0, 0]
  duration: 30
  dt: 0.002
