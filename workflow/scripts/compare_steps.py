from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.stages.time_error import write_time_error

    write_time_error(params.rows, inputs.runs, inputs.halved, outputs.table, params.norm, params.problem)
