# Sound in one dimension, through a medium whose speed and density vary. The source term is derived.
studies:
  acoustics_1d:
    title: Acoustics in a varying medium
    mesh:
      box: [8]
      bounds: [0, 2]
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4, 8]
    equation:
      name: acoustics
      speed: 1 + 0.5 * tanh(4 * (x - 1))
      density: 2 - x / 2
      exact: [sin(2 * pi * (x - t)), cos(pi * x) * sin(t)]
      end_time: 0.75
