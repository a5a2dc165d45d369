from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.pages.field_figures import draw_errors, draw_exact, draw_mesh, plane_of

    plane = plane_of(inputs.operators[0], params.problem)
    draw_mesh(inputs.operators[0], plane, outputs.mesh)
    draw_exact(inputs.operators[0], params.problem, plane, outputs.exact)
    draw_errors(params.rows, inputs.final, inputs.runs, plane, outputs.error, params.problem)
