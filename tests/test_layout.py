import ast

import pytest

import state_diagram
from pgms_device.settings import LIMITS
from support import ROOT

ALLOWED = {
    "device": {"pgms_device"},
    "trainer": {"pgms_device", "pgms_trainer"},
    "export": {"pgms_device", "pgms_trainer", "pgms_export"},
    "sim": {"pgms_device", "pgms_trainer", "pgms_sim"},
}


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_point_one_way(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported and {name for name in imported if name.startswith("pgms")} <= ALLOWED[folder]


def test_the_state_diagram_is_that_of_the_table():
    assert state_diagram.state_diagram() in state_diagram.PAGE.read_text("utf-8")


def test_the_docs_give_every_setting_with_its_default_and_bounds():
    page = (ROOT / "docs" / "device.md").read_text("utf-8")
    for name, (default, least, most) in LIMITS.items():
        assert f"| `{name}` | {default} | {least} to {most} |" in page
