"""One video: plan the segments, denoise each in a job of its own, join them."""

import argparse
import hashlib
import json
from pathlib import Path

SOURCE: Path = setting_as_path("input")
RESULT: Path = setting_as_path("output")
SEGMENTS: int = int(config.get("segments", 16))

# Snakemake removes a job's old output before it starts the job.
if RESULT.exists() and RESULT.samefile(SOURCE):
    raise WorkflowError(f"{RESULT} is the same file as the input; write to another name")

# Named after all that shapes the parts, so that parts of different runs never meet.
RECIPE: str = json.dumps([str(SOURCE), str(RESULT), SEGMENTS, OPTIONS])
PARTS: str = f"snlm-parts/{hashlib.sha256(RECIPE.encode()).hexdigest()[:12]}"
PART: str = PARTS + "/{start}-{end}" + RESULT.suffix


def raw_input_options() -> list[str]:
    """Those of the options that describe the input, which `plan` and `join` need too."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for name in ("--size", "--pix-fmt", "--fps"):
        parser.add_argument(name, dest=name)
    given = vars(parser.parse_known_args(OPTIONS)[0])
    return [f"{name}={value}" for name, value in given.items() if value is not None]


RAW_INPUT: list[str] = raw_input_options()


def parts(_wildcards: object) -> list[str]:
    ranges = json.loads(Path(checkpoints.plan.get().output[0]).read_text())
    return [PART.format(start=start, end=end) for start, end in (frames.split(":") for frames in ranges)]


def results(_wildcards: object) -> list[str]:
    return [str(RESULT)]


checkpoint plan:
    input:
        SOURCE,
    output:
        PARTS + "/plan.json",
    shell:
        "{PROGRAM:q} plan --segments {SEGMENTS} {RAW_INPUT:q} -- {input:q} > {output:q}"


rule denoise_segment:
    input:
        SOURCE,
    output:
        temp(PART),
    wildcard_constraints:
        start=r"\d+",
        end=r"\d+",
    threads: THREADS
    shell:
        "{PROGRAM:q} --frames {wildcards.start}:{wildcards.end} --threads {threads} {OPTIONS:q}"
        " -- {input:q} {output:q}"


rule join:
    input:
        source=SOURCE,
        parts=parts,
    output:
        RESULT,
    shell:
        "{PROGRAM:q} join {RAW_INPUT:q} -- {input.source:q} {output:q} {input.parts:q}"
