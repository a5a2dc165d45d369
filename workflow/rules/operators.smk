rule operator:
    """Assemble an operator on a stored mesh and verify it. A failed check fails the job."""
    input:
        mesh=mesh_of_case,
    output:
        operator="results/{study}/operators/{case}.nc",
        verification="results/{study}/verification/{case}.nc",
    log:
        "results/{study}/logs/operator_{case}.log",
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
        operator=operator_of_case,
        coupling=of_study("coupling"),
    script:
        "../scripts/assemble.py"
