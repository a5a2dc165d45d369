from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.efficiency.answer import write_answer

    write_answer(inputs.timings, params.titles, outputs.table, outputs.answer, outputs.figure)
