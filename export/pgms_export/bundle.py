"""A bundle in memory and on disk. docs/formats.md describes the folder."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pgms_device import compact
from pgms_device.context import ContextModel
from pgms_device.model import Model
from pgms_trainer.curve import Curve, ErrorModels, Predict
from pgms_trainer.errors import InputError
from pgms_trainer.files import check_folder, write_atomically

FORMAT = "pgms-bundle"
VERSION = 2
MANIFEST = "manifest.json"
BACKENDS = ("table", "onnx")

_FILE_NAME = re.compile(r"[a-z0-9-]+\.(onnx|bin)")
# The keys under which an ONNX model can name a file to load.
_NAMES_A_FILE = re.compile(rb"location|ep_cache_context")
_LARGEST_FILE_BYTES = 256 * 1024**2


def digest(content: object) -> str:
    data = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()


def file_name(stem: str, suffix: str, data: bytes) -> str:
    """Named by content, so that new files never overwrite those of the manifest in force."""
    return f"{stem}-{digest(data)[:8]}{suffix}"


@dataclass(frozen=True)
class Bundle:
    """`manifest` is without its checksums, which follow from the rest."""

    manifest: dict[str, Any]
    files: dict[str, bytes]

    @property
    def table(self) -> bytes:
        return self.files[self.manifest["table"]["file"]]

    @property
    def hash(self) -> str:
        return str(self._sealed()["checksum"])

    @property
    def shows_no_skill(self) -> bool:
        """On people held out, its raw channels did no better than ignoring them."""
        return "front" in self.manifest and (self.manifest.get("accuracy") or {}).get("skill") is False

    def curve(self) -> Curve:
        return Curve(self.error_models(self.manifest), smooth_change=self.manifest["version"] > 1)

    def error_models(self, stage: dict[str, Any]) -> ErrorModels:
        """The ONNX models of the manifest itself, or of its `context`."""
        clusters, inputs = stage["clusters"], stage["inputs"]
        return ErrorModels(
            tuple(cluster["up_to_mgdl"] for cluster in clusters[:-1]),
            tuple(each["least"] for each in inputs),
            tuple(each["most"] for each in inputs),
            self._predictor(stage["shared"]["file"]),
            tuple(self._predictor(cluster["file"]) if cluster["file"] else None for cluster in clusters),
        )

    def compact(self) -> dict[str, Any]:
        """What a board needs beside the table.

        The name leaves the table out: a resized one is the same model.
        """
        manifest = self.manifest
        spec = {"tracker": manifest["tracker"]}
        parts = [manifest[key] for key in ("inputs", "shared", "clusters", "tracker")]
        for key in ("context", "front"):
            if key in manifest:
                spec[key] = manifest[key]["board"]
                parts.append(spec[key])
        return spec | {"name": digest(parts)[:12]}

    def model(self, backend: str = "table") -> Model:
        """What the firmware runs."""
        model = compact.load(self.compact(), self.table)
        if backend == "onnx":
            model.correct = self.curve().correct
            if model.context:
                models = self.error_models(self.manifest["context"])
                model.context = ContextModel(
                    model.context.names, lambda row: float(models(np.array([row], dtype=np.float32))[0])
                )
            if model.front and model.front.terms:
                model.front.combine = self.front_predictor()
        return model

    def front_predictor(self) -> Callable[[list[float]], float]:
        predict = self._predictor(self.manifest["front"]["file"])
        return lambda changes: float(predict(np.array([changes], dtype=np.float32))[0])

    def save(self, folder: Path) -> None:
        """The manifest goes last, so a crash leaves the old bundle or the new one."""
        old_files = replaceable_files(folder)
        for name, data in self.files.items():
            write_atomically(folder / name, data)
        write_atomically(folder / MANIFEST, json.dumps(self._sealed(), indent=1).encode() + b"\n")
        for name in old_files - self.files.keys():
            (folder / name).unlink(missing_ok=True)

    def _sealed(self) -> dict[str, Any]:
        manifest = self.manifest | {
            "files": {name: digest(data) for name, data in sorted(self.files.items())}
        }
        return manifest | {"checksum": digest(manifest)}

    def _predictor(self, name: str) -> Predict:
        from .onnx_runtime import predictor  # the table alone must work without loading onnxruntime

        try:
            return predictor(self.files[name])
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"{name}: onnxruntime cannot load this model ({error})") from error


def load(folder: Path) -> Bundle:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: not a bundle ({cause}); `pgms train` makes one")
    manifest = _read_manifest(path)
    if manifest.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path}: bundle version {manifest.get('version')!r} needs a newer PGMS")
    if manifest.pop("checksum", None) != digest(manifest):
        raise InputError(f"{path}: damaged or edited (its checksum does not match)")
    try:
        files = {name: _read_checked(folder, name, sha) for name, sha in manifest.pop("files").items()}
        bundle = Bundle(manifest, files)
        bundle.model()
        _check_shape(bundle)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a valid manifest ({error})") from error
    return bundle


def _check_shape(bundle: Bundle) -> None:
    """So that no later step trips over a manifest that another program has sealed."""
    manifest = bundle.manifest
    stages = [manifest, *([manifest["context"]] if "context" in manifest else [])]
    entries = [each for stage in stages for each in (stage["shared"], *stage["clusters"])]
    for entry in (*entries, *(manifest[key] for key in ("front",) if key in manifest)):
        if entry["file"] is not None and entry["file"] not in bundle.files:
            raise ValueError(f"{entry['file']!r} is not one of its files")
    for name, data in bundle.files.items():
        if name.endswith(".onnx") and _NAMES_A_FILE.search(data):
            raise ValueError(f"{name} takes its weights from another file")
    if not {"synthetic", "fingerprints"} <= manifest["trained_on"].keys():
        raise ValueError("it does not say what it was trained on")


def replaceable_files(folder: Path) -> set[str]:
    """The files of the bundle that is in `folder`. Another program's manifest there is refused."""
    check_folder(folder)
    if not (folder / MANIFEST).exists():
        return set()
    try:
        files = _read_manifest(folder / MANIFEST).get("files")
    except InputError as error:
        raise InputError(f"{error}; it is left as it is, so choose another folder") from error
    return {name for name in files if _FILE_NAME.fullmatch(name)} if isinstance(files, dict) else set()


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(_read(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({error})") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path}: not the manifest of a PGMS bundle")
    return manifest


def _read_checked(folder: Path, name: str, sha: str) -> bytes:
    if not _FILE_NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not a plain file name")
    data = _read(folder / name)
    if digest(data) != sha:
        raise InputError(f"{folder / name}: damaged (its checksum does not match the manifest)")
    return data


def _read(path: Path) -> bytes:
    if path.is_symlink() and path.resolve().parent != path.parent.resolve():
        raise InputError(f"{path}: links to a file outside the bundle")
    if not path.is_file() or path.stat().st_size > _LARGEST_FILE_BYTES:
        raise InputError(f"{path}: missing, or too large for a bundle")
    return path.read_bytes()
