# A pulse on a mesh that follows it. Each level is a first mesh, and the table counts the nodes at the end.
studies:
  pulse:
    title: A pulse on an adapted mesh
    mesh:
      box: [8, 8]
    operators:
      family: gauss
      degree: 3
    levels: [1, 2]
    equation:
      name: advection
      velocity: [1, 0.5]
      exact: exp(-((x + 0.4 - t)^2 + (y + 0.2 - t / 2)^2) / 0.01)
      adapt: {levels: 2, tolerance: 1e-5}
      end_time: 0.6
