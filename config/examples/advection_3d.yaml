# Curved, periodic hexahedra with one refined corner.
studies:
  advection_3d:
    title: Advection in three dimensions
    mesh:
      box: [2, 2, 2]
      periodic: true
      map:
        - x + 0.05 * sin(pi * y)
        - y + 0.05 * sin(pi * z)
        - z + 0.05 * sin(pi * x)
      refine: x > 0 and y > 0 and z > 0
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [2, 3, 4, 6]
    equation:
      name: advection
      velocity: [1, 0.5, 0.25]
      exact: sin(pi * (x - t)) * sin(pi * (y - 0.5 * t)) * sin(pi * (z - 0.25 * t))
      end_time: 0.5
