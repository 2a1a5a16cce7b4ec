import re

from tests.models import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_python_examples_run(capsys):
    for page in PAGES:
        for example in re.findall(r"(?s)```python\n(.*?)```", page.read_text()):
            exec(example, {})
    assert "objective" in capsys.readouterr().out
