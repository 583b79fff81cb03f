"""The manual's examples run, its links and names exist, and its site builds."""

import ast
import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sdrshare
import sdrshare.client
import sdrshare.gym
from tests.support import run_python

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def defined_names(node, prefix=""):
    for child in node.body:
        if isinstance(child, ast.AnnAssign):
            yield prefix + ast.unparse(child.target)
        elif isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield prefix + child.name
        if isinstance(child, ast.ClassDef):
            yield from defined_names(child, f"{child.name}.")


def build_site(config, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config, "-d", site]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec("\n".join(code_blocks("python.md", "python")), namespace)
    assert namespace["bursts"]


def test_the_page_on_plugins_runs(tmp_path):
    policy, learner, *programs = code_blocks("plugins.md", "python")
    (tmp_path / "mine.py").write_text(policy + learner)
    check = (
        "assert result.npla > 0.6 and sdrshare.learn(columns['energy'][:1000], 'mine:two_levels').levels[1]"
    )
    run_python("-c", "\n".join([*programs, check]), cwd=tmp_path, check=True)


def test_the_tutorial_runs_to_a_first_burst(tmp_path):
    """Its ``sh`` blocks, that is. The ``bash`` block needs a dongle."""
    (tmp_path / "first.toml").write_text(*code_blocks("tutorial.md", "toml"))
    (tmp_path / "first_burst.py").write_text(*code_blocks("tutorial.md", "python"))
    script = "".join(code_blocks("tutorial.md", "sh"))
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with (tmp_path / "output").open("w") as output:
        shell = subprocess.Popen(
            ["sh", "-ec", script], cwd=tmp_path, env=environment, stdout=output, start_new_session=True
        )
    try:
        assert shell.wait(240) == 0
    finally:
        with contextlib.suppress(ProcessLookupError):  # a failed step leaves the daemon running
            os.killpg(shell.pid, signal.SIGKILL)
    printed = (tmp_path / "output").read_text()
    for shown in code_blocks("tutorial.md", "text"):
        assert shown in printed
    assert re.search(r"^burst \d+: 4 slots from slot \d+, (0|-50)\.0 dBm$", printed, re.MULTILINE)


def test_every_public_name_exists_and_is_documented():
    page = (DOCS / "python.md").read_text()
    for name in set(sdrshare.__all__) - {"__version__"}:
        assert getattr(sdrshare, name).__name__ == name
        assert name in page


def test_the_api_reference_lists_the_public_names_and_no_others():
    public = {
        f"{module.__name__}.{name}"
        for module in (sdrshare, sdrshare.client, sdrshare.gym)
        for name in module.__all__
    }
    listed = re.findall(r"^::: (\S+)", (DOCS / "api.md").read_text(), re.MULTILINE)
    assert set(listed) == public - {"sdrshare.__version__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_each_name_linked_to_code_is_defined_in_that_file():
    link = re.compile(r"\[`([\w.]+)(?<!\.py)`\]\((\.\./[^)]+(?<!__init__)\.py)\)")
    assert len(link.findall((DOCS / "tour.md").read_text())) > 30
    missing = [
        (page.name, name)
        for page in PAGES
        for name, path in link.findall(page.read_text())
        if name not in defined_names(ast.parse((page.parent / path).read_text()))
    ]
    assert missing == []


def test_the_architecture_lists_every_package_and_its_folders():
    def folders(parent):
        return {each.name for each in parent.iterdir() if any(each.glob("*.*")) and each.name[0] != "_"}

    rows = re.findall(r"^\| \d \| \[`(\w+)`.*\|(.*)\|$", (DOCS / "architecture.md").read_text(), re.MULTILINE)
    listed = {package: set(re.findall(r"\w+", inside)) for package, inside in rows}
    assert listed == {name: folders(ROOT / "sdrshare" / name) for name in folders(ROOT / "sdrshare")}


def test_the_site_has_its_maths_and_sources_and_names_no_other_host(tmp_path):
    built = build_site(ROOT / "mkdocs.yml", tmp_path)
    assert built.returncode == 0, built.stderr
    assert "<mfrac>" in (tmp_path / "power.html").read_text()
    assert 'href="source/sdrshare/engine/_engine.py.html"' in (tmp_path / "tour.html").read_text()
    for page in tmp_path.rglob("*.html"):
        assert not re.findall(r'<(?:script|link|img)\b[^>]*"(?:https?:)?//', page.read_text()), page.name


@pytest.mark.parametrize(
    ("fault", "named"),
    [("[a](../gone.py)", "gone.py"), ("[a](index.md#gone)", "#gone"), (r"$\gone x$", r"\gone")],
)
def test_a_broken_link_anchor_or_formula_fails_the_build(tmp_path, fault, named):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Title\n\n{fault}\n")
    (tmp_path / "tools").mkdir()
    shutil.copy(ROOT / "tools/docs_hooks.py", tmp_path / "tools")
    (tmp_path / "mkdocs.yml").write_text((ROOT / "mkdocs.yml").read_text().partition("\nplugins:")[0])
    built = build_site(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert built.returncode != 0
    assert named in built.stderr
