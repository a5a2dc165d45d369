from gsbp_job import job

with job(snakemake) as (inputs, outputs, params):  # noqa: F821
    from gsbp.storage.stored import save_mesh
    from gsbp.studies.stages.meshes import build_mesh

    save_mesh(outputs.mesh, build_mesh(params.mesh, params.level), dict(params.items()))
