"""How a command's result reaches the user. Nothing heavy is imported until one runs."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from .options import Options


def run(
    function: Callable[..., Mapping[str, Any]], options: Options, summary: str, *passed: str, **more: object
) -> None:
    """Calls `function` under a progress bar, with the options named in `passed`, and shows its result."""
    from . import terminal

    with terminal.progress() as progress:
        result = function(**{name: getattr(options, name) for name in passed}, **more, progress=progress)
    show(result, options, summary)


def show(result: Mapping[str, Any], options: Options, summary: str) -> None:
    """`summary` names the function in `summaries` that puts the result in words."""
    if options.json:
        print(json.dumps(result, indent=1))
        return
    from . import summaries, terminal

    terminal.write(getattr(summaries, summary)(result, options))
