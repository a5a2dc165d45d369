rule table:
    """One degree's errors and rates beside the published ones."""
    input:
        convergence="results/{study}/convergence.csv",
    output:
        csv="results/{study}/tables/degree{degree}.csv",
        markdown="results/{study}/tables/degree{degree}.md",
        latex="results/{study}/tables/degree{degree}.tex",
    log:
        "results/{study}/logs/table_degree{degree}.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        degree=number("degree"),
        title=of_study("title"),
    script:
        "../scripts/table.py"
