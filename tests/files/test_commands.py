import pytest
from django.core.management import CommandError, call_command

from campaigns.models import Campaign


@pytest.fixture
def plan(tmp_path, advertiser, clock):
    path = tmp_path / "media plan.csv"
    path.write_text("name;objective;daily budget\nSummer;awareness;1.250\n")
    return path


def test_an_open_question_names_the_option_that_answers_it(plan, capsys):
    with pytest.raises(CommandError, match=r"media plan.csv: row 2.*--decimal-mark.*\nNothing was imported"):
        call_command("import", "campaigns", plan)

    call_command("import", "campaigns", plan, "--decimal-mark", ",", "--advertiser", "Acme")

    assert Campaign.objects.get().daily_budget == 1250
    assert capsys.readouterr().out.endswith("Imported campaigns: 1 new, 0 changed, 0 unchanged.\n")


def test_a_preview_shows_the_rows_and_stores_none(plan, capsys):
    call_command("import", "campaigns", plan, "--preview", "--decimal-mark", ".")

    assert "Daily budget: $1.25" in capsys.readouterr().out
    assert not Campaign.objects.exists()


def test_doubts_fail_the_command_until_accepted(plan):
    plan.write_text("name,objective,daily_budget,cost_cap\nSummer,awareness,100,5\n")

    with pytest.raises(CommandError, match="--accept-doubts"):
        call_command("import", "campaigns", plan)
    call_command("import", "campaigns", plan, "--accept-doubts")

    assert Campaign.objects.get().cost_cap == 5


def test_an_export_goes_to_standard_output_or_to_a_file_of_its_format(campaign, tmp_path, capsysbinary):
    call_command("export", "campaigns", "--campaign", campaign.pk)
    call_command("export", "campaigns", "--output", tmp_path / "all.XLSX")

    assert b"Spring launch" in capsysbinary.readouterr().out
    assert (tmp_path / "all.XLSX").read_bytes().startswith(b"PK")


def test_an_export_that_cannot_be_made_says_why(campaign, tmp_path):
    with pytest.raises(CommandError, match="no campaign 0"):
        call_command("export", "stats", "--campaign", 0)
    with pytest.raises(CommandError, match="No such file or directory"):
        call_command("export", "stats", "--output", tmp_path / "missing" / "stats.csv")
