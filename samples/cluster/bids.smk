"""A BIDS folder: each scan in a job of its own, written to derivatives/snlm-video."""

import json
import re
import shutil
import subprocess
from pathlib import Path

ROOT: Path = setting_as_path("bids")
DERIVED: Path = ROOT / "derivatives" / "snlm-video"
# Field maps, phase and labels are not pictures with noise on top.
KINDS: tuple[str, ...] = ("anat", "dwi", "func", "perf")
NO_PICTURE: re.Pattern[str] = re.compile(r"part-phase|_(phase|\w*mask|dseg|probseg)\.")
SIDECARS: tuple[str, ...] = (".json", ".bval", ".bvec")


def results(_wildcards: object) -> list[str]:
    files = [DERIVED / "dataset_description.json"]
    for scan in sorted(ROOT.glob("sub-*/**/sub-*_*.nii*")):
        if scan.parent.name in KINDS and scan.name.endswith((".nii", ".nii.gz")) and not NO_PICTURE.search(scan.name):
            sidecars = (scan.with_name(scan.name.rpartition(".nii")[0] + ending) for ending in SIDECARS)
            for source in (scan, *filter(Path.exists, sidecars)):
                entities, _, suffix = str(source.relative_to(ROOT)).rpartition("_")
                files.append(DERIVED / f"{entities}_desc-denoised_{suffix}")
    return [str(file) for file in files]


def original(wildcards: "Wildcards") -> str:
    return str(ROOT / f"{wildcards.entities}_{wildcards.suffix}")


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
    threads: THREADS
    shell:
        "{PROGRAM:q} --threads {threads} {OPTIONS:q} -- {input:q} {output:q}"


rule copy_sidecar:
    input:
        original,
    output:
        DERIVED / "{entities}_desc-denoised_{suffix}",
    wildcard_constraints:
        suffix=r"[^_/]+\.(json|bval|bvec)",
    run:
        shutil.copyfile(input[0], output[0])


rule describe:
    output:
        DERIVED / "dataset_description.json",
    run:
        version = subprocess.run([PROGRAM, "--version"], capture_output=True, text=True, check=True).stdout.split()[1]
        description = {
            "Name": "Denoised scans",
            "BIDSVersion": "1.9.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "snlm-video", "Version": version, "Description": shlex.join(["snlm-video", *OPTIONS])}],
        }
        Path(output[0]).write_text(json.dumps(description, indent=2) + "\n")
