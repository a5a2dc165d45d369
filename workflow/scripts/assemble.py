from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.stages.operators import assemble

    assemble(inputs.mesh, params.operator, params.coupling, outputs.operator, outputs.verification)
