# HTML pages of the tables and the provenance. `snakemake --report` includes them.
# Snakemake copies a reported rule's params into its report unescaped, so the params of a rule
# whose output is marked `report` must not contain users' text.


rule claims_page:
    """Set each figure beside Bejger and Królak's statement about it and our verdict."""
    localrule: True
    input:
        claims="<results>/tables/claims.tsv",
        summary="<results>/tables/summary.tsv",
        provenance="<results>/provenance.json",
        figures=lambda w: expand(
            "<results>/figures/{figure}.png", figure=plan.paper_figures(experiment(w))
        ),
    output:
        report(
            "<results>/report/claims.html",
            caption="../report/claims.rst",
            category=paper_category,
            labels={"result": "claims"},
        ),
    params:
        code=fingerprint("claims_page"),
        template=stamps([plan.CLAIMS_TEMPLATE]),
    log:
        "<logs>/report/claims.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/claims_page.py"


rule table_page:
    """Render a table as a sortable HTML page."""
    localrule: True
    input:
        "<results>/tables/{table}.tsv",
    output:
        report(
            "<results>/report/{table}.html",
            caption="../report/table.rst",
            category=lambda w: plan.TABLE_CATEGORIES.get(w.table, "Studies"),
            labels={"result": "{table} (table)"},
        ),
    wildcard_constraints:
        table="|".join([*plan.TABLE_CATEGORIES, *plan.STUDY_FIGURES]),
    params:
        code=fingerprint("table_page", "searches"),
    log:
        "<logs>/report/{table}.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/table_page.py"


rule provenance:
    """Record the software versions and the settings behind the results."""
    localrule: True
    output:
        "<results>/provenance.json",
    params:
        settings=experiment,
        code=fingerprint("provenance"),
    log:
        "<logs>/provenance.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/provenance.py"


rule provenance_page:
    """Render the software versions and the settings as an HTML page."""
    localrule: True
    input:
        "<results>/provenance.json",
    output:
        report(
            "<results>/report/provenance.html",
            caption="../report/provenance.rst",
            category="Provenance",
            labels=lambda w: {"result": f"{paper_category(w)}: versions and config"},
        ),
    params:
        code=fingerprint("provenance_page"),
    log:
        "<logs>/provenance_page.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/provenance_page.py"
