rule differentiate:
    """Apply a stored operator to a function, and measure the error of its gradient."""
    input:
        operator="results/{study}/operators/{case}.nc",
    output:
        run="results/{study}/runs/{case}.nc",
    log:
        "results/{study}/logs/runs_{case}.log",
    wildcard_constraints:
        study=folders(solving=False),
    priority: case_size
    group:
        small_cases
    conda:
        CONDA
    threads: case_threads
    resources:
        mem_mb=memory(run=True),
        runtime=runtime(run=True),
    params:
        problem=of_study("problem"),
    script:
        "../scripts/differentiate.py"


rule integrate:
    """Solve an equation with a stored operator. An interrupted job resumes from its checkpoint."""
    input:
        operator="results/{study}/operators/{case}.nc",
    output:
        run="results/{study}/{runs}/{case}.nc",
    log:
        "results/{study}/logs/{runs}_{case}.log",
    wildcard_constraints:
        study=folders(solving=True),
    priority: case_size
    group:
        small_cases
    conda:
        CONDA
    threads: case_threads
    resources:
        mem_mb=memory(run=True),
        runtime=runtime(run=True),
    params:
        problem=of_study("problem"),
        step_divisor=step_divisor,
    script:
        "../scripts/integrate.py"
