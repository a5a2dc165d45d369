# A conservation law from a Python file beside this one. Running this config runs that file.
studies:
  smooth: &study
    title: Traffic, with a derived source
    mesh:
      box: [8]
    operators:
      family: [gauss, lobatto]
      degree: 3
    levels: [1, 2, 4, 8]
    equation: &traffic
      name: traffic.py:Traffic
      parameters: {top_speed: 2}
      exact: 0.25 + 0.1 * sin(pi * x - t)
      end_time: 0.5

  jam:
    <<: *study
    title: Cars run into a jam, whose front dissolves
    levels: [2, 4, 8, 16]
    equation:
      <<: *traffic
      exact: where(x < -0.25 - t / 2, 0.25, x < 0.5 - 2 * t, 1, x < 0.5 + t, 1 / 2 - (x - 0.5) / (4 * t), 0.25)
      shocks: true
      end_time: 0.25
