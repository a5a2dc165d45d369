rule report_page:
    """One offline page with the findings, tables, figures and residuals of every study."""
    input:
        results=sweep.report_inputs,
    output:
        page=reported("results/report.html", "findings", category="All studies"),
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=400,
    params:
        studies=sweep.report_studies,
        config=sweep.report_config,
    script:
        "../scripts/report_page.py"
