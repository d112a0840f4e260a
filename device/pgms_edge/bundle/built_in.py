"""The models that ship with PGMS. `make models` fits them; models/CREDITS.md credits their data."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "models"
# Each model, with the file formats and drivers whose sensors it suits.
SUITS = {
    "libre": ("LibreView", "Shanghai"),
    "self-calibrating": ("Dexcom Clarity", "CareLink", "iPro2", "D1NAMO", "dexcom-receiver"),
}


def model_folder(given: Path, beside: Path = Path()) -> Path:
    """The folder `given`, taken from `beside`. If there is none, the built-in model of that name."""
    return FOLDER / given if str(given) in SUITS and not (beside / given).is_dir() else beside / given


def title_of(bundle_hash: str) -> str:
    """What to call the model that a device or a journal knows by this hash."""
    for name in SUITS:
        if json.loads((FOLDER / name / "manifest.json").read_bytes())["checksum"] == bundle_hash:
            return f"the built-in model {name}"
    return "the starter" if bundle_hash == "starter" else f"bundle {bundle_hash[:12]}"


def suggestion(sources: list[str]) -> str:
    """Advice for someone who gave no model, if all of these formats or drivers point to one. Else empty."""
    for name, suited in SUITS.items():
        others = {each for other, own in SUITS.items() if other != name for each in own}
        if (found := [each for each in sources if each in suited]) and not others.intersection(sources):
            proviso = ", if you calibrate it with finger-sticks" * (name == "self-calibrating")
            return f"A built-in model suits this kind of sensor ({found[0]}){proviso}: add --model {name}"
    return ""
