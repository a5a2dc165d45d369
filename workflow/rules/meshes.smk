rule mesh:
    """Generate or read one level of a study's mesh."""
    input:
        file=mesh_file,
    output:
        mesh="results/{study}/meshes/level{level}.nc",
    log:
        "results/{study}/logs/mesh_level{level}.log",
    priority: case_size
    group:
        small_cases
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=runtime(),
    params:
        mesh=of_study("mesh"),
        level=number("level"),
        version=gsbp.__version__,
    script:
        "../scripts/mesh.py"
