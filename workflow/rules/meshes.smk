rule mesh:
    """Generate or read one level of a study's mesh."""
    input:
        file=sweep.mesh_file,
    output:
        mesh="results/{study}/meshes/level{level}.nc",
    log:
        "results/{study}/logs/mesh_level{level}.log",
    benchmark:
        "results/{study}/benchmarks/mesh_level{level}.tsv"
    priority: sweep.of_case("nodes")
    group:
        needs.group
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.memory("mesh"),
        runtime=needs.runtime("mesh"),
        work_ms=needs.work("mesh"),
    params:
        mesh=sweep.of_study("mesh"),
        level=number("level"),
        version=gsbp.__version__,
    script:
        "../scripts/mesh.py"
