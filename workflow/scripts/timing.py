from gsbp_job import job

with job(snakemake, threads=1) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.efficiency.timing import measure

    measure(**params.job, path=outputs.table)
