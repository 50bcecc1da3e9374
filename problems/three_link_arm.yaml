name: three_link_arm
description: >
  A three-link arm in a vertical plane, with an unknown mass at its tip. Each link is a uniform rod, and each joint's
  angle is measured from the link before.
constants: {g: 9.81, friction: 0.2, l1: 0.5, l2: 0.4, l3: 0.3, m1: 3, m2: 2, m3: 1}
states:
  q1:
  q2:
  q3:
  v1: [-4, 4]
  v2: [-4, 4]
  v3: [-4, 4]
angles: [q1, q2, q3]
inputs: [tau1, tau2, tau3]
parameters:
  payload: [0, 2]
definitions:
  # Each link's first and second moment about its joint, with all that it carries.
  moment1: l1*(m1/2 + m2 + m3 + payload)
  moment2: l2*(m2/2 + m3 + payload)
  moment3: l3*(m3/2 + payload)
  inertia1: l1^2*(m1/3 + m2 + m3 + payload)
  inertia2: l2^2*(m2/3 + m3 + payload)
  inertia3: l3^2*(m3/3 + payload)
  # Each link's speed and acceleration against the ground.
  w2: v1 + v2
  w3: w2 + v3
  a2: v1' + v2'
  a3: a2 + v3'
  # The torque that each link's motion takes.
  link1: inertia1*v1' + l1*moment2*(cos(q2)*a2 - sin(q2)*w2^2) + l1*moment3*(cos(q2 + q3)*a3 - sin(q2 + q3)*w3^2) + g*moment1*cos(q1)
  link2: inertia2*a2 + l1*moment2*(cos(q2)*v1' + sin(q2)*v1^2) + l2*moment3*(cos(q3)*a3 - sin(q3)*w3^2) + g*moment2*cos(q1 + q2)
  link3: inertia3*a3 + l1*moment3*(cos(q2 + q3)*v1' + sin(q2 + q3)*v1^2) + l2*moment3*(cos(q3)*a2 + sin(q3)*w2^2) + g*moment3*cos(q1 + q2 + q3)
dynamics:
  q1: v1
  q2: v2
  q3: v3
equations:
  - link1 + link2 + link3 + friction*v1 = tau1
  - link2 + link3 + friction*v2 = tau2
  - link3 + friction*v3 = tau3
metric:
  rate: 2
controller:
  gain: 1
simulation:
  x0: [0.2, 0.3, -0.2, 0, 0, 0]
  true_parameters: [1.5]
  initial_estimates: [0.5]
  reference: [0.8*sin(t), 0.5*cos(t), 0.4*sin(2*t), 0.8*cos(t), -0.5*sin(t), 0.8*cos(2*t)]
  duration: 20
  dt: 0.002
