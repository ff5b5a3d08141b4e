"""No test here has a database, so any query would fail it."""

import json

import pytest
from django.core.management import CommandError, call_command

SMALL = ["--episodes=2", "--auctions=5000", "--budget=2.5", "--cycle-seconds=3600"]


def test_the_table_the_json_and_the_report_hold_the_same_result(tmp_path, capsys):
    data, report = tmp_path / "result.json", tmp_path / "report.html"
    call_command(
        "simulate", *SMALL, "--first-price", "--view-seconds=6", f"--json={data}", f"--html={report}"
    )
    table, bar = capsys.readouterr()
    mpc = json.loads(data.read_text())["runs"][0]["scores"][0]
    row = next(line for line in table.splitlines() if line.startswith("MPC  "))
    assert row.split()[1:3] == [f"{mpc['budget_utilisation']:.2%}", f"{mpc['impressions']:,.0f}"]
    assert f">{mpc['share_of_optimal']:.2%}" in report.read_text(encoding="utf-8")
    assert "First price" in table
    assert "Views are counted 6 seconds after" in table
    assert "100%" in bar


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--episodes=0"], "--episodes: Must be between 1 and 1,000."),
        (["--median-price-cpm=nan"], "--median-price-cpm: Must be between"),
        (["--html=missing/report.html"], "its folder does not exist"),
        (["--html=."], "it is a folder"),
        (["--json=out", "--html=./out"], "--html would overwrite the output of --json"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_played(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CommandError, match=message):
        call_command("simulate", *arguments)
    assert capsys.readouterr() == ("", "")
