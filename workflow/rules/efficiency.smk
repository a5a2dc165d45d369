rule timing:
    """Time one degree's families on one thread. The job claims every core, so that it runs alone."""
    output:
        table="results/efficiency/timings/{study}/degree{degree}.csv",
    log:
        "results/efficiency/logs/{study}/degree{degree}.log",
    localrule: True
    conda:
        CONDA
    threads: workflow.cores
    resources:
        mem_mb=timing_memory,
        runtime=small_runtime,
    params:
        job=timing_job,
        version=gsbp.__version__,
    script:
        "../scripts/timing.py"


rule work_precision:
    """Plot error against CPU time, and tabulate which family is cheaper."""
    input:
        timings=timing_files,
    output:
        table="results/efficiency/work_precision.csv",
        answer="results/efficiency/answer.md",
        figure=multiext("results/efficiency/work_precision", *FORMATS),
    log:
        "results/efficiency/logs/work_precision.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        titles=timed_titles,
    script:
        "../scripts/work_precision.py"
