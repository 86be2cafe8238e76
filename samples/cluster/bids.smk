"""A BIDS folder: each scan in a job of its own, written to derivatives/snlm-video."""

import json
import shutil
import subprocess
from pathlib import Path

ROOT: Path = setting_as_path("bids")
DERIVED: Path = ROOT / "derivatives" / "snlm-video"
# What scanners acquire. Maps, masks and field maps are computed, and have no noise on top.
ACQUIRED: dict[str, set[str]] = {
    "anat": {
        *("T1w", "T2w", "PDw", "T2starw", "FLAIR", "inplaneT1", "inplaneT2", "PDT2", "angio", "UNIT1", "FLASH", "PD"),
        *("MEGRE", "MESE", "VFA", "IRT1", "MP2RAGE", "MPM", "MTS", "MTR"),
    },
    "dwi": {"dwi", "sbref"},
    "func": {"bold", "cbv", "sbref"},
    "perf": {"asl", "m0scan"},
}
# Beside its own JSON file, a scan of each suffix may have these.
TABLES: dict[str, tuple[str, ...]] = {
    "dwi": ("dwi.bval", "dwi.bvec"),
    "bold": ("events.tsv",),
    "asl": ("aslcontext.tsv",),
}


def sidecars(entities: str, ending: str) -> list[str]:
    """The files that a scan inherits under BIDS, the most general first. `entities` starts at ROOT."""
    own, found = set(Path(entities).name.split("_")), []
    for folder in reversed(Path(entities).parents):
        names = [file.name.split("_") for file in (ROOT / folder).iterdir()]
        applicable = [name for name in names if name[-1] == ending and own.issuperset(name[:-1])]
        found += [str(ROOT / folder / "_".join(name)) for name in sorted(applicable, key=len)]
    return found


def results(_wildcards: object) -> list[str]:
    files = {DERIVED / "dataset_description.json"}
    for scan in ROOT.glob("sub-*/**/sub-*_*.nii*"):
        entities, _, ending = str(scan.relative_to(ROOT)).rpartition("_")
        suffix, _, extension = ending.partition(".")
        is_acquired = suffix in ACQUIRED.get(scan.parent.name, ()) and "_part-phase" not in entities
        if is_acquired and extension in ("nii", "nii.gz"):
            inherited = [name for name in (f"{suffix}.json", *TABLES.get(suffix, ())) if sidecars(entities, name)]
            files.update(DERIVED / f"{entities}_desc-denoised_{name}" for name in (ending, *inherited))
    return sorted(str(file) for file in files)


def original(wildcards: "Wildcards") -> str:
    return str(ROOT / f"{wildcards.entities}_{wildcards.suffix}")


def inherited_sidecars(wildcards: "Wildcards") -> list[str]:
    return sidecars(wildcards.entities, wildcards.suffix)


localrules:
    copy_sidecar,
    describe,


rule denoise_scan:
    input:
        original,
    output:
        DERIVED / "{entities}_desc-denoised_{suffix}",
    wildcard_constraints:
        suffix=r"[^_/]+\.nii(\.gz)?",
    # Snakemake runs a job again when its params change.
    params:
        options=lambda _wildcards: OPTIONS,
    threads: THREADS
    shell:
        "{PROGRAM:q} --threads {threads} {params.options:q} -- {input:q} {output:q}"


rule copy_sidecar:
    input:
        inherited_sidecars,
    output:
        DERIVED / "{entities}_desc-denoised_{suffix}",
    wildcard_constraints:
        suffix=r"[^_/]+\.(json|bval|bvec|tsv)",
    run:
        # JSON files add up, and the nearest has the last word. Of any other kind only the nearest counts.
        if len(input) > 1 and wildcards.suffix.endswith(".json"):
            merged = {key: value for file in input for key, value in json.loads(Path(file).read_bytes()).items()}
            Path(output[0]).write_text(json.dumps(merged, indent=2) + "\n")
        else:
            shutil.copyfile(input[-1], output[0])


rule describe:
    output:
        DERIVED / "dataset_description.json",
    params:
        options=lambda _wildcards: OPTIONS,
    run:
        version = subprocess.run([PROGRAM, "--version"], capture_output=True, text=True, check=True).stdout.split()[1]
        description = {
            "Name": "Denoised scans",
            "BIDSVersion": "1.9.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "snlm-video", "Version": version, "Description": shlex.join(["snlm-video", *params.options])}],
        }
        Path(output[0]).write_text(json.dumps(description, indent=2) + "\n")
