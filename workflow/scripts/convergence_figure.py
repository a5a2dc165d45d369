from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.pages.convergence_figure import draw_convergence

    draw_convergence(inputs.convergence, outputs.convergence)
