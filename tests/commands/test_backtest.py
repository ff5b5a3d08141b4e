import json

import pytest
from django.core.management import CommandError, call_command

PRICES = [2.5, 4, 9, 12] * 500


def backtest(path, *arguments):
    call_command("backtest", str(path), "--budget=3.25", "--cycle-seconds=3600", "--verbosity=0", *arguments)


def test_a_log_saved_by_a_european_spreadsheet_gives_the_result_of_a_clean_one(tmp_path, capsys):
    clean, saved = tmp_path / "clean.csv", tmp_path / "saved.csv"
    clean.write_text("price_cpm\n" + "".join(f"{price}\n" for price in PRICES))
    rows = "".join(f"{price};x\r\n".replace(".", ",") for price in PRICES)
    saved.write_text(f"Auction report\r\n\r\nMarket Price CPM;Site\r\n{rows}", encoding="utf-16")
    runs = []
    for path in (clean, saved):
        backtest(path, "--json=-")
        runs.append(json.loads(capsys.readouterr().out)["runs"])
    assert runs[0] == runs[1]
    best = runs[0][0]["scores"][-1]
    assert (best["impressions"], best["cost"]) == pytest.approx((1000, 0.00325))


def test_an_awareness_cap_is_given_per_impression_and_shown_as_cpm(tmp_path, capsys):
    path = tmp_path / "log.csv"
    path.write_text("price_cpm\n" + "".join(f"{price}\n" for price in PRICES))
    backtest(path, "--cost-cap=0.003")
    capped = capsys.readouterr().out.split("Cost cap of 3 CPM")[1]
    best = next(line for line in capped.splitlines() if line.startswith("Best constant bid"))
    assert best.split()[4:6] == ["750", "3.000"]


def test_a_bad_log_is_refused_by_row_and_column(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("price_cpm,rate\n5,0.2\n6,20\n")
    with pytest.raises(CommandError, match='row 3, column "rate"'):
        backtest(path)


def test_a_missing_log_is_named(tmp_path):
    with pytest.raises(CommandError, match=r"absent\.csv"):
        backtest(tmp_path / "absent.csv")


def test_an_output_never_overwrites_the_log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("price_cpm\n5\n")
    with pytest.raises(CommandError, match="--json would overwrite the log"):
        backtest(path, f"--json={path}")
