from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.pages.tables import write_tables

    write_tables(inputs.convergence, params.degree, params.title, outputs.csv, outputs.markdown, outputs.latex)
