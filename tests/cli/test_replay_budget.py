"""``replay`` shows the outage budget, and says when the outage is over it."""

import json

import numpy as np

from sdrshare.sim import draw_energies
from tests.sim.scripted import scenario
from tests.support import run_cli


def test_an_outage_over_the_budget_is_a_warning_everywhere(tmp_path):
    np.save(tmp_path / "air.npy", draw_energies(scenario(), 1600, 0)[0])
    (tmp_path / "deaf.toml").write_text("[reports]\nenabled = false\n")
    loud = ("--scenario", "deaf.toml", "--set=power.require_sinr=false", "--set=power.start_dbm=0")
    text = run_cli("replay", "air.npy", *loud, "--report", "run.html", cwd=tmp_path, check=True).stdout
    result = json.loads(run_cli("replay", "air.npy", *loud, "--json", cwd=tmp_path, check=True).stdout)
    page = (tmp_path / "run.html").read_text()
    assert result["scores"]["outage"] > result["scores"]["outage_budget"] == 0.02
    assert all("over its budget of 2%" in each for each in (text, page, "".join(result["warnings"])))
    assert "no warnings" not in page
