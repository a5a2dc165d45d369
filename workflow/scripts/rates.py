from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.stages.rates import write_convergence, write_verification

    write_convergence(params.rows, inputs.runs, params.published, outputs.convergence, params.norm)
    write_verification(params.rows, inputs.checks, inputs.runs, outputs.verification)
