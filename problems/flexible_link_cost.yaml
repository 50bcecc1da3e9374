name: flexible_link_cost
description: The link with an elastic joint, tuned by the weights that one would give an LQR.
constants: {m: 1, l: 1, J: 1, b: 1, I: 4/3, k: 100, g: 9.81}
states:
  q: [-pi, pi]
  dq: [-5, 5]
  motor:
  dmotor:
inputs: [torque]
dynamics:
  q: dq
  dq: m*g*l/I*sin(q) - k/I*(q - motor)
  motor: dmotor
  dmotor: (k*(q - motor) - b*dmotor + torque)/J
cost:
  Q: [1, 1, 1, 1]
  R: [1]
simulation:
  x0: [0.5, 0, 0.5, 0]
  duration: 15
