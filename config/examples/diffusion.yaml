# Two materials that meet at x = 0. The temperature has a kink there, and the heat flux is continuous.
studies:
  steady: &study
    title: Steady heat conduction through two materials
    mesh:
      box: [4, 4]
      refine: x < 0 and y > 0
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4]
    equation: &steady
      name: diffusion
      kappa: where(x < 0, 1, 100)
      exact: sin(2 * x) * cos(2 * y) / where(x < 0, 1, 100)
      boundaries: {xmin: dirichlet, xmax: dirichlet, ymin: neumann, ymax: neumann}

  transient:
    <<: *study
    title: Heat conduction through two materials, in time
    equation:
      <<: *steady
      exact: sin(2 * x) * cos(2 * y - 3 * t) / where(x < 0, 1, 100)
      end_time: 0.25
