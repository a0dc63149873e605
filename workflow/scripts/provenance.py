from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.job import job
from cwduo.pipeline.report_pages import provenance

with job(snakemake):
    write_text(snakemake.output[0], to_json(provenance(snakemake.params.settings)))
