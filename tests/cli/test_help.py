import pytest

from tests.support import run_cli


def test_no_summary_of_a_command_is_cut_short():
    commands = run_cli("--help", check=True).stdout.partition("Commands:")[2]
    assert "dashboard" in commands
    assert "..." not in commands


@pytest.mark.parametrize("command", ["run", "simulate", "keygen", "sweep"])
def test_an_optional_argument_has_one_pair_of_brackets(command):
    assert "[[" not in run_cli(command, "--help", check=True).stdout
