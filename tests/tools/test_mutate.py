"""The list of breaks still fits the code. `make mutants` applies them."""

import ast

import pytest

from tools.mutate import PACKAGE, ROOT, CannotCheck, load_mutants, locate, node_id


@pytest.mark.parametrize("mutant", load_mutants(), ids=lambda mutant: mutant.rule)
def test_each_break_matches_once_and_names_tests_that_exist(mutant):
    source = (ROOT / locate(mutant.find, PACKAGE)).read_text("utf-8")
    assert ast.dump(ast.parse(source.replace(mutant.find, mutant.replace))) != ast.dump(ast.parse(source))
    assert [node_id(test) for test in mutant.tests]


@pytest.mark.parametrize("sources", [["b"], ["a a"], ["a", "a"]])
def test_text_that_is_missing_or_ambiguous_is_an_error(tmp_path, sources):
    for number, source in enumerate(sources):
        (tmp_path / f"{number}.py").write_text(source)
    with pytest.raises(CannotCheck, match="must occur once"):
        locate("a", ".", tmp_path)
