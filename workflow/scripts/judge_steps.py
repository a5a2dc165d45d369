from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.csv_files import write_text
    from gsbp.studies.stages.time_error import judge_time_errors

    write_text(outputs.verdict, judge_time_errors(inputs.tables) + "\n")
