import doctest
import inspect
import re
from pathlib import Path

import pytest

import random_wavelet_features as library

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = [
    member
    for module in (
        library,
        library.kernels,
        library.datasets,
        library.plotting,
        library.distributed,
    )
    for name in module.__all__
    if callable(member := getattr(module, name))
]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.S | re.M)


@pytest.mark.parametrize("member", PUBLIC, ids=lambda member: member.__name__)
def test_every_public_object_has_an_example_that_runs(member):
    methods = vars(member).values() if inspect.isclass(member) else ()
    parts = [member, *(getattr(method, "__func__", method) for method in methods)]
    text = "\n\n".join(inspect.getdoc(part) or "" for part in parts if callable(part))
    example = doctest.DocTestParser().get_doctest(text, {}, member.__name__, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0 == result.failed
    assert member.__name__ in (ROOT / "docs/api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_the_python_blocks_of_a_page_run_in_order(page, run_python):
    """A comment ``# prints: text`` must appear in the output."""
    code = "\n".join(blocks(page, "python"))
    printed = run_python(code)
    for expected in re.findall(r"# prints: (.*)", code):
        assert expected in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_scripts_exist_and_no_block_escapes_the_tests(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for script in re.findall(r"(?:examples|tests)/[\w/]+\.(?:py|ipynb)", text):
        assert (ROOT / script).exists(), script
    shell = blocks(page, "sh")
    assert text.count("```") == 2 * (len(blocks(page, "python")) + len(shell))
    assert not shell or page.name == "README.md"
