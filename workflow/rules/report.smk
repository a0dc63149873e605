# What the HTML report shows beside the figures.


report: "../report/workflow.rst"


rule table_page:
    """A table as a page."""
    localrule: True
    input:
        "results/tables/{table}.tsv",
    output:
        report(
            "results/report/{table}.html",
            caption="../report/table.rst",
            category=lambda w: plan.CATEGORIES.get(w.table, "Studies"),
            labels={"result": "{table} (table)"},
        ),
    wildcard_constraints:
        table="claims|pulsars|threshold|detection|coverage|forecast|lines|gain",
    params:
        code=fingerprint("table_page"),
    log:
        "logs/report/{table}.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/table_page.py"


rule provenance:
    """The versions and the config behind the results."""
    localrule: True
    output:
        "results/provenance.json",
    params:
        settings=settings,
        code=fingerprint("provenance"),
    log:
        "logs/provenance.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/provenance.py"


# Snakemake puts a reported rule's params into the page unescaped, so none may hold users' text.
rule provenance_page:
    """The same, as a page."""
    localrule: True
    input:
        "results/provenance.json",
    output:
        report(
            "results/report/provenance.html",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"result": "versions and config"},
        ),
    params:
        code=fingerprint("provenance_page"),
    log:
        "logs/provenance_page.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/provenance_page.py"


rule reported:
    """What `cwduo report` builds."""
    localrule: True
    input:
        lambda w: plan.reported_files(settings),
