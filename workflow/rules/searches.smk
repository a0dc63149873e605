# The searches of each pulsar. These jobs only compute; figures are drawn by jobs of their own.
#
# Every pulsar gets the targeted search. If its ephemeris is not phase-connected over the data,
# `cover_phase` then runs a narrowband or a semi-coherent search; otherwise its output only records
# that none was needed. Further searches run where the pulsar table asks for them.
#
# Each folder of src/cwduo/searches names its rules, so that a new search needs no edit here:
#
#   narrowband     size_box (count templates), scan_box (search a part), conclude_box (join them)
#   r-mode         size_rmode, scan_rmode and conclude_rmode, likewise
#   semi-coherent  track_pulsar
#   transient      search_transient


rule search_pulsar:
    """Search one pulsar at the phase of its ephemeris. Bad input gives a result that says why."""
    input:
        **survey.search_inputs(settings, "targeted"),
    output:
        survey.search_outputs("targeted"),
    params:
        **survey.search_params(settings, "targeted"),
        code=fingerprint("search", "searches.targeted.result", presents=False),
    log:
        "logs/search/{pulsar}.log",
    benchmark:
        "logs/benchmarks/search/{pulsar}.tsv"
    resources:
        **survey.search_resources(minutes=10),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/search.py"


rule cover_phase:
    """Without phase connection, run a narrowband search or, failing that, a semi-coherent one."""
    input:
        **survey.search_inputs(settings, "targeted"),
        targeted="results/pulsars/{pulsar}/result.json",
    output:
        "results/pulsars/{pulsar}/scan.json",
    params:
        **survey.search_params(settings, "targeted"),
        options=lambda w: survey.catalogue(settings).pulsars[w.pulsar].covering_options(settings),
        code=fingerprint("cover_phase", "searches", presents=False),
    log:
        "logs/cover_phase/{pulsar}.log",
    benchmark:
        "logs/benchmarks/cover_phase/{pulsar}.tsv"
    threads: survey.covering_threads
    # Some cluster profiles put the jobs before and after this one in the group "search". Snakemake
    # can submit them together only if this job, which links them, is in that group too.
    group:
        "search"
    resources:
        **survey.search_resources(minutes=30),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/cover_phase.py"


for search in survey.further_searches(split=False):

    rule:
        """Run a further search that the pulsar table asks for."""
        name:
            search.rule
        input:
            **survey.search_inputs(settings, search.name),
        output:
            survey.search_outputs(search.name),
        params:
            **survey.search_params(settings, search.name),
            code=fingerprint("search", f"searches.{search.name}.result", presents=False),
        log:
            f"logs/{search.name}/{{pulsar}}.log",
        benchmark:
            f"logs/benchmarks/{search.name}/{{pulsar}}.tsv"
        threads: survey.SEARCH_THREADS if search.is_parallel else 1
        resources:
            **survey.search_resources(search.minutes),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/search.py"


for search in survey.further_searches(split=True):
    folder = f"results/{search.folder}/{{pulsar}}"
    result_module = f"searches.{search.name}.result"

    checkpoint:
        """Count the templates, which depend on the data, and divide them among jobs."""
        name:
            search.split_rules[0]
        input:
            **survey.search_inputs(settings, search.name),
        output:
            f"{folder}/plan.json",
        params:
            **survey.search_params(settings, search.name),
            templates_per_job=settings[search.command]["templates_per_job"],
            code=fingerprint("plan_parts", result_module, presents=False),
        log:
            f"logs/{search.name}/{{pulsar}}/plan.log",
        resources:
            **survey.search_resources(search.minutes, search.reads_subbands),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/plan_parts.py"

    rule:
        """Search one part of the template bank."""
        name:
            search.split_rules[1]
        input:
            **survey.search_inputs(settings, search.name),
            plan=f"{folder}/plan.json",
        output:
            f"{folder}/parts/{{part}}of{{parts}}-{{digest}}.npz",
        params:
            search=search.name,
            code=fingerprint("search_part", result_module, presents=False),
        log:
            f"logs/{search.name}/{{pulsar}}/{{part}}of{{parts}}-{{digest}}.log",
        benchmark:
            f"logs/benchmarks/{search.name}/{{pulsar}}/{{part}}of{{parts}}-{{digest}}.tsv"
        resources:
            **survey.search_resources(search.minutes, search.reads_subbands),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/search_part.py"

    rule:
        """Find candidates, apply vetoes and set upper limits, from all parts."""
        name:
            search.rule
        input:
            **survey.search_inputs(settings, search.name),
            plan=f"{folder}/plan.json",
            parts=lambda w, search=search: survey.search_parts(
                getattr(checkpoints, search.split_rules[0]).get(**w).output[0], search, w.pulsar
            ),
        output:
            survey.search_outputs(search.name),
        params:
            search=search.name,
            code=fingerprint("join_parts", result_module, presents=False),
        log:
            f"logs/{search.name}/{{pulsar}}/result.log",
        resources:
            **survey.search_resources(search.minutes, search.reads_subbands),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/join_parts.py"


for search in survey.further_searches():

    rule:
        """Draw the figure of one search's result."""
        name:
            f"plot_{search.name}"
        input:
            f"results/{search.folder}/{{pulsar}}/result.json",
        output:
            report(
                f"results/{search.folder}/{{pulsar}}/{search.files[0]}",
                caption="../report/scan.rst",
                category=search.name.capitalize(),
                labels={"result": "{pulsar}"},
            ),
        params:
            code=fingerprint("plot_result", f"searches.{search.name}.result"),
        log:
            f"logs/plot_{search.name}/{{pulsar}}.log",
        resources:
            **needs(megabytes=500, minutes=5),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/plot_result.py"


rule transient_table:
    """Tabulate the upper limits on transients."""
    localrule: True
    input:
        lambda w: survey.search_results(settings, "transient"),
    output:
        "results/tables/transients.tsv",
    params:
        code=fingerprint("transient_table", "searches"),
    log:
        "logs/transient_table.log",
    resources:
        **needs(megabytes=400, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/transient_table.py"


rule combine_pulsars:
    """Infer the distribution of ellipticities from all pulsars."""
    localrule: True
    input:
        results=lambda w: survey.search_results(settings),
        covering=lambda w: survey.covering_results(settings),
    output:
        "results/population/result.json",
    params:
        options=settings["population"],
        code=fingerprint("combine", "searches", presents=False),
    log:
        "logs/population.log",
    resources:
        **needs(megabytes=600, minutes=10),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/combine.py"


rule plot_population:
    """Draw the posterior of the population's scale."""
    localrule: True
    input:
        "results/population/result.json",
    output:
        multiext("results/population/population", ".png", ".pdf"),
    params:
        code=fingerprint("plot_result", "hierarchical.result"),
    log:
        "logs/plot_population.log",
    resources:
        **needs(megabytes=400, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot_result.py"


rule population:
    """Build the population's result and its figure."""
    localrule: True
    input:
        survey.POPULATION_FILES,
