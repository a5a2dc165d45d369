# A manufactured solution: the workflow derives the source term that makes it exact.
studies:
  burgers:
    title: Burgers' equation on a curved weave
    mesh:
      weave: 4
      map:
        - x + 0.1 * sin(pi * y)
        - y + 0.1 * sin(pi * x)
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4]
    equation:
      name: burgers
      exact: 1 + 0.5 * sin(pi * (x - t)) * cos(pi * y)
      end_time: 0.25
