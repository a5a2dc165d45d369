# Water over a bump, in a closed basin. The source term is derived.
studies:
  shallow_water:
    title: Shallow water over a bump
    mesh:
      box: [4, 4]
      refine: x^2 + y^2 < 0.25
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4]
    equation:
      name: shallow_water
      bottom: 0.3 * exp(-4 * (x^2 + y^2))
      exact: # depth, velocity
        - 1 + 0.1 * cos(pi * x) * cos(3 * t) - 0.3 * exp(-4 * (x^2 + y^2))
        - 0.3 * sin(pi * x) * sin(3 * t)
        - 0.1 * sin(pi * y) * cos(x)
      boundaries: wall
      tolerance: 1e-9
      end_time: 0.25
