import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_every_hazard_names_tests_that_exist():
    code = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    rows = re.findall(r"(?m)^\| .* \| (.*) \|$", (ROOT / "docs/safety.md").read_text())[1:]
    assert rows
    for row in rows:
        names = re.findall(r"`(\w+)`", row)
        assert names, row
        assert [name for name in names if f"def test_{name}" not in code] == []
