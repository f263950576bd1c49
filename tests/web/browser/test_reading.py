"""Awkward files, on the page."""

import re

from playwright.sync_api import expect

from tests.conftest import CASES
from tests.data.reading.test_cases import READ, REFUSED


def test_a_case_of_each_format_and_each_refusal_reads_as_inspect_reads_it(user):
    by_format = {name.rpartition(".")[2]: name for name in READ if " " not in name}
    for name in [*by_format.values(), *(name for name in REFUSED if " " not in name)]:
        user.upload(CASES / name)
        if name in READ:
            words = "{} subjects, {:,} values".format(*READ[name][:2])
        else:
            words = REFUSED[name][0]
        expect(user["#read-summary"]).to_contain_text(words)


def test_a_stacked_measure_is_chosen_and_fitted(user):
    user.upload(CASES / "stacked_trial.csv")
    expect(user["#read-summary"]).to_contain_text("must not be pooled")
    user.choose("read-where", "PARAMCD=PULSE")
    expect(user["#read-summary"]).to_contain_text("6 subjects, 30 values")
    user["#start-quick"].click()
    user.ready()
    user.tab("Download")
    expect(user["#command"]).to_contain_text("--where PARAMCD=PULSE")


def test_two_plausible_readings_are_both_shown(user):
    user.upload(CASES / "replicates_dotted.csv")
    both = user["#read-reading"]
    expect(both).to_contain_text("6 subjects, 144 values, times 2.1 to 24.2")
    expect(both.locator("label").last).to_have_css("background-image", re.compile("image/svg"))
    for words, times in (("with a decimal", "2.1 to 24.2"), ("and a replicate", "2 to 24")):
        both.get_by_text(words).click()
        expect(user["#read-summary .lead"]).to_have_text(f"6 subjects, 144 values, times {times}")
    user.upload(CASES / "plate_two_reads.xlsx")
    both.get_by_text("Fluorescence").click()
    expect(user["#read-header_row"]).to_have_value("24")


def test_values_below_a_limit_wait_for_a_choice(user, tmp_path):
    (path := tmp_path / "lab.csv").write_text("id,0,1,2\na,<1,2,3\nb,2,3,5\nc,<1,4,4\n")
    user.upload(path)
    user.choose("read-below_limit", "Half the limit")
    expect(user["#read-summary"]).to_contain_text("Took 2 values below a limit as half of it")


def test_the_page_asks_about_codes_and_leaves_them_out_meanwhile(user):
    summary = user["#read-summary .lead"]
    user.upload(CASES / "code_small.csv")
    expect(user["#read-codes-question"]).to_have_text("Do -9, -8 and -7 stand for missing values?")
    expect(summary).to_contain_text("1,278 values")
    user["#read-codes"].get_by_text("No, they").click()
    expect(summary).to_contain_text("1,440 values")
    user.type("read-missing", "-9 to -8")
    expect(summary).to_contain_text("1,330 values")
    user.upload(CASES / "mplus_wide.dat")
    user.type("read-column_names", "id sex y0-y4")
    expect(summary).to_contain_text("times 0 to 4")
    user.upload(CASES / "covariate_wide.csv")
    user.choose("read-covariates", "unemp1..unemp6")
    expect(user["#read-summary"]).not_to_contain_text("pair with the values")
    user.upload(CASES / "own_times_wide.csv")
    expect(summary).to_contain_text("9.8 to 26.6")
    user["#read-time .dash-dropdown-clear"].click()
    expect(summary).to_contain_text("times 1 to 4")
