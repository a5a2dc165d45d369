# Compressible Couette flow: gas between a resting and a sliding wall, heated by friction. It needs no source term.
studies:
  couette:
    title: Couette flow between isothermal walls
    mesh:
      box: [2, 2]
      bounds: [0, 1]
      periodic: x
      map: [x, y + 0.05 * sin(2 * pi * x) * sin(pi * y)]
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [2, 4, 8]
    equation:
      name: navier_stokes
      viscosity: 0.01
      exact: # density, velocity, pressure
        - 1 / (1 + 0.2 * y + 0.72 / 7 * y * (1 - y))
        - y
        - 0
        - 1
      boundaries:
        ymin: {wall: {temperature: 1}}
        ymax: {wall: {velocity: [1, 0], temperature: 1.2}}
      end_time: 0.2
