"""Renders each overlay alone, with each component, and with all of them."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .model import K8S, Rendering, parse


def render_all(work: Path) -> list[Rendering]:
    overlays, components = (sorted(os.listdir(K8S / folder)) for folder in ("overlays", "components"))
    choices = [(), *((component,) for component in components), tuple(components)]
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(render, work, overlay, chosen) for overlay in overlays for chosen in choices]
        return [job.result() for job in jobs]


def render(work: Path, overlay: str, components: tuple[str, ...]) -> Rendering:
    """Switches the components on as the manual says to, in a copy."""
    root = work / "+".join([overlay, *components])
    for folder in ("base", "components", f"overlays/{overlay}"):
        shutil.copytree(K8S / folder, root / folder)
    empty = "components: []"
    files = [file for file in (root / "overlays").rglob("kustomization.yaml") if empty in file.read_text()]
    if len(files) != 1:
        raise SystemExit(f"error: overlays/{overlay} must have the line `{empty}` in exactly one file")
    paths = (os.path.relpath(root / "components" / component, files[0].parent) for component in components)
    files[0].write_text(files[0].read_text().replace(empty, f"components: [{', '.join(paths)}]"))
    result = subprocess.run(
        ["kubectl", "kustomize", root / "overlays" / overlay], capture_output=True, text=True, check=False
    )
    if result.returncode:
        raise SystemExit(f"error: {root.name} does not render: {result.stderr}")
    return Rendering(overlay, components, parse(result.stdout))
