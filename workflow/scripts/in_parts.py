from gsbp_job import job

with job(snakemake, threads=1) as (inputs, outputs, params):  # noqa: F821
    from gsbp.studies.jobs.ranks import launch

    arguments = {"mesh": str(inputs.mesh), **params, **{name: str(path) for name, path in outputs.items()}}
    resources, log = snakemake.resources, snakemake.log[0]  # noqa: F821
    launch(resources.mpi, resources.tasks, log, arguments.pop("stage"), arguments)
