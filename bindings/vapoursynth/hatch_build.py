"""Builds the plugin with Cargo, and puts it into the folder that VapourSynth loads by itself."""

import json
import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]  # Its parameters differ between releases.
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        options = os.environ.get("SNLM_CARGO_OPTIONS", "--release").split()
        command = ["cargo", "build", "--locked", *options, "--message-format=json-render-diagnostics"]
        lines = subprocess.run(command, cwd=self.root, check=True, stdout=subprocess.PIPE).stdout.splitlines()
        built = [message for message in map(json.loads, lines) if message["reason"] == "compiler-artifact"]
        library = next(Path(one["filenames"][0]) for one in built if one["target"]["name"] == "snlm")
        build_data["force_include"][str(library)] = f"vapoursynth/plugins/{library.name}"
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
