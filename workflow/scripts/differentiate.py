from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.stages.runs import differentiate

    differentiate(inputs.operator, params.problem, outputs.run)
