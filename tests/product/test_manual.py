"""The manual against the product."""

import os
import re
import shlex
import subprocess
import sys

import pytest

import supplynet
from supplynet.cli.parser import make_parser
from tutorials import DOCS, PAGES, Shown, follow, pictures_of

ROOT = DOCS.parent
OF_THE_WHEEL = DOCS / "tutorials" / "formulation.md"


def python_blocks(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text())


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page != OF_THE_WHEEL], ids=lambda page: page.stem)
def test_each_tutorial_prints_what_it_shows_and_draws_its_pictures(page, tmp_path):
    blocks = list(follow(page, tmp_path))
    assert blocks
    for shown in blocks:
        assert shown.agrees, f"The page shows:\n{shown.text}\nThe product prints:\n{shown.printed}"
    assert all((tmp_path / name).exists() for name in pictures_of(page))


@pytest.mark.slow
def test_the_tutorial_on_a_formulation_runs_against_the_installed_wheel(tmp_path, monkeypatch):
    """Its commands are processes of their own, in a folder outside the checkout."""
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, *tmp_path.glob("*.whl")]
    subprocess.run(install, check=True, capture_output=True)
    monkeypatch.setitem(os.environ, "PYTHONPATH", str(site))
    script = "import supplynet.instances.library_files as files; print(len(files.library_files()), files.FOLDER)"
    found = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert found.startswith(f"{len(supplynet.library())} {site}")
    blocks = list(follow(OF_THE_WHEEL, tmp_path / "project"))
    assert blocks
    for shown in blocks:
        assert shown.agrees, f"The page shows:\n{shown.text}\nThe product prints:\n{shown.printed}"
    assert (tmp_path / "project" / "profile.png").exists()


@pytest.mark.parametrize(
    ("text", "agrees"),
    [("a 1\nb 2\n", True), ("...\nb ...\n", True), ("a 1\n", False), ("...\nb 3\n", False), ("a ... 2\n", False)],
)
def test_shown_output_must_agree_apart_from_its_dots(text, agrees):
    assert Shown((0, 0), text, "a 1\nb 2\n").agrees == agrees


def test_every_command_in_the_manual_parses():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *DOCS.glob("*.md"), *PAGES])
    in_blocks = re.findall(r"(?m)^supplynet (.*)", "".join(re.findall(r"(?s)```sh\n(.*?)```", text)))
    in_tables = re.findall(r"\| `supplynet (.*?)`", text)
    used = {make_parser().parse_args(shlex.split(line, comments=True)).command for line in in_blocks + in_tables}
    studies = {"compare", "sweep", "loops", "reproduce"}
    assert used == {"solve", "size", "reconfigure", "analyse", "check", "plot", "generate", "convert", *studies}


@pytest.mark.slow
@pytest.mark.parametrize("page", ["formulations.md", "own-models.md"])
def test_the_python_in_the_guides_to_the_models_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in python_blocks(DOCS / page):
        exec(block, names)
    printed = capsys.readouterr().out
    assert printed
    assert "failed" not in printed.lower()


@pytest.mark.slow
def test_the_example_of_the_readme_runs_as_a_script(tmp_path):
    script = tmp_path / "example.py"
    script.write_text(python_blocks(ROOT / "README.md")[0] + "assert result.passed\nprint(result.capacity[0])")
    printed = subprocess.run([sys.executable, script], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "a checked local minimum" in printed
    assert float(printed.split()[-1]) <= 0.01 * (1 + 1e-6)


def test_the_reference_lists_every_public_name():
    listed = " ".join(re.findall(r"\{public\} (.*)", (DOCS / "reference" / "python.md").read_text())).split()
    assert sorted(listed) == sorted(set(supplynet.__all__) - {"__version__"})


def test_the_links_of_the_readme_lead_somewhere():
    """It is no part of the site, whose build checks all other links."""
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", (ROOT / "README.md").read_text()):
        assert (ROOT / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (ROOT / target).read_text().lower()


def test_the_citation_names_this_version():
    assert f"\nversion: {supplynet.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_no_page_has_the_name_of_one_that_sphinx_writes_over_it():
    assert not {"search", "genindex"} & {page.stem for page in DOCS.glob("*.md")}
