rule timing:
    """Time one degree's families on one thread. The job claims every core, so that it runs alone."""
    output:
        table="results/efficiency/timings/{study}/degree{degree}.csv",
    log:
        "results/efficiency/logs/{study}/degree{degree}.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: workflow.cores
    resources:
        mem_mb=needs.timing_memory,
        runtime=needs.short_runtime,
        work_ms=30000,
    params:
        job=sweep.timing_job,
        version=gsbp.__version__,
    script:
        "../scripts/timing.py"


rule work_precision:
    """Plot error against CPU time, and tabulate which family is cheaper."""
    input:
        timings=sweep.timing_files,
    output:
        table="results/efficiency/work_precision.csv",
        answer="results/efficiency/answer.md",
        figure=figure("work_precision", "results/efficiency", category="efficiency"),
    log:
        "results/efficiency/logs/work_precision.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=2000,
    params:
        titles=sweep.timed_titles,
    script:
        "../scripts/work_precision.py"
