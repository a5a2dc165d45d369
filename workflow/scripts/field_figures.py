from gsbp.studies.job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.pages.field_figures import draw_errors, draw_exact, draw_mesh

    draw_mesh(inputs.operators[0], outputs.mesh)
    draw_exact(inputs.operators[0], params.problem, outputs.exact)
    draw_errors(params.rows, inputs.operators, inputs.runs, outputs.error)
