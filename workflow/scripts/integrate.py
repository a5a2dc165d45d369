from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.stages.runs import integrate

    integrate(inputs.operator, params.problem, outputs.run, params.step_divisor, outputs.get("final", ""))
