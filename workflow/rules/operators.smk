rule operator:
    """Assemble an operator on a stored mesh and verify it. A failed check fails the job."""
    input:
        mesh=sweep.stored_mesh,
    output:
        operator="results/{study}/operators/{case}.nc",
        verification="results/{study}/verification/{case}.nc",
    log:
        "results/{study}/logs/operator_{case}.log",
    benchmark:
        "results/{study}/benchmarks/operator_{case}.tsv"
    priority: sweep.of_case("nodes")
    group:
        needs.group
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.memory("operator"),
        runtime=needs.runtime("operator"),
        work_ms=needs.work("operator"),
    params:
        operator=sweep.of_case("operator"),
        coupling=sweep.of_study("coupling"),
    script:
        "../scripts/assemble.py"
