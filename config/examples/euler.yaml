# A manufactured flow through a channel, with a condition of each kind. The source term is derived.
studies:
  euler:
    title: Euler's equations in a channel
    mesh:
      weave: 2
      map: [x + 0.1 * sin(pi * y), y + 0.1 * sin(pi * x) * (1 - y^2)]
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [4, 6, 8]
    equation:
      name: euler
      exact: # density, velocity, pressure
        - 1 + 0.2 * sin(pi * (x - t)) * cos(y)
        - 0.4 + 0.1 * cos(pi * y + t)
        - 0.1 * sin(pi * y) * cos(2 * x)
        - 1 + 0.1 * sin(2 * x + y - t)
      boundaries:
        xmin: far_field
        xmax: {outflow: {pressure: exact}}
        ymin: wall
        ymax: wall
      upwind: roe
      end_time: 0.25
