# Flows with jumps, against exact solutions. The rates are those of the L1 error, and are about 1 at best.
studies:
  sod: &tube
    title: Sod's shock tube
    mesh:
      box: [16]
      bounds: [0, 1]
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4, 8]
    equation: &sod
      name: euler
      riemann: {left: [1, 0, 1], right: [0.125, 0, 0.1], position: 0.5}
      shocks: true
      end_time: 0.2

  adapted:
    <<: *tube
    title: Sod's shock tube, on a mesh that follows it
    compare_with: sod
    equation:
      <<: *sod
      adapt: {levels: 2}

  dam_break:
    <<: *tube
    title: A dam breaks
    equation:
      name: shallow_water
      riemann: {left: [2, 0], right: [0.5, 0], position: 0.5}
      boundaries: wall
      shocks: true
      end_time: 0.08
