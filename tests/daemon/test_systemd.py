import os
import shutil
import subprocess

from sdrshare._files import shipped_folder
from sdrshare.nodes import load_kit
from sdrshare.settings import load_config
from tests.support import need

SYSTEMD = shipped_folder("systemd")


def run(*command):
    return subprocess.run(command, capture_output=True, text=True)


def test_the_unit_verifies():
    need(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    result = run("systemd-analyze", "verify", "--recursive-errors=no", SYSTEMD / "sdrshare@.service")
    assert result.returncode == 0, result.stderr


def test_the_unit_names_a_writable_home_as_uhd_needs_one():
    lines = (SYSTEMD / "sdrshare@.service").read_text().splitlines()
    assert {"Environment=HOME=%S/sdrshare/%i", "StateDirectory=sdrshare/%i"} <= set(lines)


def test_an_upgrade_keeps_the_pause_that_the_old_daemon_ends_as_it_stops(tmp_path):
    for name in ("roof", "lab", "bin"):
        (tmp_path / name).mkdir()
    (tmp_path / "roof/paused").touch()
    (tmp_path / "bin/systemctl").write_text(f"""#!/bin/sh
cd {tmp_path}
case $1 in
    list-units) printf 'sdrshare@%s.service loaded active running\\n' lab roof ;;
    stop) rm roof/paused ;;
    start) echo "$@" */paused ;;
esac
""")
    (tmp_path / "bin/systemctl").chmod(0o755)
    result = run("env", f"PATH={tmp_path}/bin:{os.defpath}", "sh", SYSTEMD / "restart.sh", tmp_path)
    assert result.stdout == "start sdrshare@lab.service sdrshare@roof.service roof/paused\n"


def test_prometheus_accepts_the_alert_rules():
    need(shutil.which("promtool"), "promtool (Debian's prometheus) is not installed")
    result = run("promtool", "check", "rules", SYSTEMD / "alerts.yml")
    assert result.returncode == 0, result.stderr


def test_the_installer_lays_out_an_instance_and_keeps_its_settings_on_upgrade(tmp_path):
    install = ("sh", SYSTEMD / "install.sh", "--root", tmp_path, "--files-only", "--name", "roof")
    assert run(*install).returncode == 0
    settings = tmp_path / "etc/sdrshare/roof.toml"
    assert load_config(settings).state.dir == "/var/lib/sdrshare/roof"
    assert (tmp_path / "etc/systemd/system/sdrshare@.service").is_file()
    assert "dvb_usb_rtl28xxu" in (tmp_path / "etc/modprobe.d/sdrshare-blacklist-dvb.conf").read_text()

    settings.write_text("# mine")
    assert run(*install).returncode == 0
    assert settings.read_text() == "# mine"


def test_the_installer_makes_an_instance_a_node(tmp_path):
    assert (
        run("sh", SYSTEMD / "install.sh", "--root", tmp_path, "--files-only", "--node", "monitor").returncode
        == 0
    )
    units = tmp_path / "etc/systemd/system"
    assert "SDRSHARE_COMMAND=node monitor" in (units / "sdrshare@monitor.service.d/node.conf").read_text()
    assert load_kit(tmp_path / "etc/sdrshare/monitor.toml", None, []).config.source.kind == "rtlsdr"
    need(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    result = run("systemd-analyze", "verify", "--recursive-errors=no", units / "sdrshare@monitor.service")
    assert result.returncode == 0, result.stderr


def test_the_installer_refuses_a_name_that_is_a_path(tmp_path):
    result = run("sh", SYSTEMD / "install.sh", "--root", tmp_path, "--files-only", "--name", "../roof")
    assert result.returncode == 2
    assert not list(tmp_path.iterdir())
