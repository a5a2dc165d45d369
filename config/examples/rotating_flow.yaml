# A pulse makes a quarter turn about the origin. The mesh is refined along its path.
studies:
  rotating_flow:
    title: Rotating flow on a locally refined mesh
    mesh:
      box: [8, 8]
      refine: 0.25 < sqrt(x^2 + y^2) < 0.75
    operators:
      family: [gauss, lobatto]
      degree: 4
    levels: [1, 2, 4]
    equation:
      name: advection
      velocity: [-y, x]
      exact: exp(-((x - 0.5 * cos(t))^2 + (y - 0.5 * sin(t))^2) / 0.02)
      end_time: pi / 2
