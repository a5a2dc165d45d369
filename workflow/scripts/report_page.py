from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.pages.report import write_report

    write_report(params.studies, params.config, outputs.page)
