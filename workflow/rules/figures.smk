rule field_figures:
    """Draw the coarsest mesh, the exact solution and each family's error."""
    input:
        operators=sweep.files("operators", pictured=True),
        runs=sweep.files("runs", pictured=True),
        final=sweep.final_operators,
    output:
        mesh=figure("mesh"),
        exact=figure("exact"),
        error=figure("error"),
    log:
        "results/{study}/logs/field_figures.log",
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=2000,
    params:
        rows=sweep.rows(pictured=True),
        problem=sweep.of_study("problem"),
    script:
        "../scripts/field_figures.py"


rule convergence_figure:
    """Plot error against level."""
    input:
        convergence="results/{study}/convergence.csv",
    output:
        convergence=figure("convergence"),
    log:
        "results/{study}/logs/convergence_figure.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=1000,
    script:
        "../scripts/convergence_figure.py"
