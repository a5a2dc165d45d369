# Does Gauss beat Lobatto once cost is counted? The target `efficiency` times these studies.
# The problem is periodic, so that no time goes into evaluating boundary data.
studies:
  conforming_central: &study
    title: Conforming mesh, central interfaces
    mesh:
      box: [2, 2]
      periodic: true
      map: &map
        - x + 0.1 * sin(pi * (y + 1))
        - y + 0.1 * sin(pi * (x + 1))
    operators:
      family: [gauss, lobatto]
      degree: [2, 3, 4, 5, 7]
    # Each operator goes only as far as a run stays short.
    levels: [3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96]
    equation: &central
      name: advection
      velocity: [1, 1]
      # Near its peak, this is the pulse of config.yaml.
      exact: exp(-20 * (sin(pi * (x + 0.25 - t) / 2)^2 + sin(pi * (y + 0.25 - t) / 2)^2))
      end_time: 0.5
      upwind: false

  conforming_upwind:
    <<: *study
    title: Conforming mesh, upwind interfaces
    equation: &upwind
      <<: *central
      upwind: true

  weave_central: &weave
    <<: *study
    title: Weave, central interfaces
    mesh:
      weave: 2
      periodic: true
      map: *map
    levels: [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64]

  weave_upwind:
    <<: *weave
    title: Weave, upwind interfaces
    equation: *upwind

  euler_central: &euler
    <<: *weave
    title: Euler on the weave, central interfaces
    operators:
      family: [gauss, lobatto]
      degree: [3, 5, 7]
    levels: [2, 3, 4, 6, 8, 12, 16, 24]
    equation: &vortex
      name: euler
      # An isentropic vortex in a stream. At the sides it has decayed to 5e-7.
      exact:
        - (1 - 0.1 * exp(-40 * ((x + 0.1 - t)^2 + (y + 0.1 - t)^2)))^2.5
        - 1 - sqrt(28) * (y + 0.1 - t) * exp(-20 * ((x + 0.1 - t)^2 + (y + 0.1 - t)^2))
        - 1 + sqrt(28) * (x + 0.1 - t) * exp(-20 * ((x + 0.1 - t)^2 + (y + 0.1 - t)^2))
        - (1 - 0.1 * exp(-40 * ((x + 0.1 - t)^2 + (y + 0.1 - t)^2)))^3.5
      end_time: 0.2
      upwind: false

  euler_upwind:
    <<: *euler
    title: Euler on the weave, upwind interfaces
    equation:
      <<: *vortex
      upwind: true
