# A standing sound wave on eight curved blocks, most of which do not match. Each level adds points, not blocks.
studies:
  finite_differences:
    title: Acoustics on finite-difference blocks
    mesh:
      weave: 2
      map:
        - x + 0.1 * sin(pi * x) * sin(pi * y)
        - y + 0.1 * sin(pi * x) * sin(pi * y)
    operators:
      family: finite_difference
      order: [4, 6]
      points: 13
    levels: [1, 2, 4]
    equation:
      name: acoustics
      exact:
        - sqrt(2) * cos(pi * x) * cos(pi * y) * cos(sqrt(2) * pi * t)
        - sin(pi * x) * cos(pi * y) * sin(sqrt(2) * pi * t)
        - cos(pi * x) * sin(pi * y) * sin(sqrt(2) * pi * t)
      boundaries: {xmin: wall, xmax: wall, ymin: wall, ymax: wall}
      end_time: 0.5
