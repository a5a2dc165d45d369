rule table:
    """One degree's errors and rates beside the published ones."""
    input:
        convergence="results/{study}/convergence.csv",
    output:
        csv=reported(
            "results/{study}/tables/degree{degree}.csv",
            "table",
            result="table of degree {degree}",
        ),
        markdown="results/{study}/tables/degree{degree}.md",
        latex="results/{study}/tables/degree{degree}.tex",
    log:
        "results/{study}/logs/table_degree{degree}.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=100,
    params:
        degree=number("degree"),
        title=sweep.of_study("title"),
    script:
        "../scripts/table.py"
