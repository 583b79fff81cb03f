import pytest

from sdrshare.cli._dashboard import _endpoint_and_name
from tests.support import run_cli


def test_no_summary_of_a_command_is_cut_short():
    commands = run_cli("--help", check=True).stdout.partition("Commands:")[2]
    assert "dashboard" in commands
    assert "..." not in commands


@pytest.mark.parametrize("command", ["run", "simulate", "keygen", "sweep"])
def test_an_optional_argument_has_one_pair_of_brackets(command):
    assert "[[" not in run_cli(command, "--help", check=True).stdout


@pytest.mark.parametrize(
    "command", ["run", "status", "doctor", "testbed", "node monitor", "dashboard", "replay x"]
)
def test_every_command_with_settings_takes_them_as_config_too(tmp_path, command):
    (tmp_path / "site.toml").write_text("[sorce]")
    result = run_cli(*command.split(), "--config", tmp_path / "site.toml")
    assert result.returncode == 2 and "did you mean 'source'" in result.stderr


def test_the_dashboard_takes_a_settings_file_for_an_endpoint(tmp_path):
    (tmp_path / "site.toml").write_text('zmq.events = "tcp://*:6000"')
    assert _endpoint_and_name(f"roof={tmp_path}/site.toml") == ("tcp://127.0.0.1:6000", "roof")


@pytest.mark.parametrize("command", ["learn", "report", "record", "calibrate", "sweep"])
def test_out_has_a_short_form_everywhere(command):
    assert "-o, --out" in run_cli(command, "--help", check=True).stdout
