"""Exploring a finished fit."""

import io
import re
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from projclust_dash import ModelOptions
from projclust_dash.data import EXAMPLES, simulate
from projclust_dash.figures.style import PALETTE
from projclust_dash.settings import Settings
from projclust_dash.web.services import Services

MARKUP = "<img src=x onerror=alert(1)><b>%{x}</b>"
DIVIDED, BY_RHYTHM = ("0-9", *["0-3"] * 3, *["7-9"] * 2, *["4-6"] * 2), ("0-3", "7-9", "0-9", "0-9")
TOUR = DIVIDED + BY_RHYTHM


def colours(user):
    dots = user.traces("arcs")[-1]
    return dict(zip(dots["customdata"], dots["marker"]["color"], strict=True))


def curves(user):
    lines = {}
    for trace in user.traces("means"):
        subjects = trace["meta"].get("subjects", [])
        rows = np.array(trace["y"], float).reshape(max(len(subjects), 1), -1)[:, :-1]
        lines |= dict(zip(subjects, rows, strict=False))
    return np.array([lines[subject] for subject in sorted(lines)])


def test_the_tour_moves_from_slow_to_fast_waves_by_keyboard(waves):
    waves.follow("?")
    waves.page.get_by_role("button", name="Take the two-minute tour").click()
    seen, kept = {}, {}
    for step, band in enumerate(DIVIDED, 1):
        expect(waves[".tour-step.current"]).to_contain_text(f"Step {step} of {len(TOUR)}")
        waves.ready(band=band, k=4, lines="band")
        seen[band] = colours(waves), waves["#answer-card"].text_content()
        kept[band] = np.array(waves.traces("filter")[1]["y"])
        waves.page.keyboard.press("Enter")
    block = np.arange(120) // 30
    for band, kinds in zip(BY_RHYTHM, (block // 2, block % 2, block, block), strict=True):
        waves.ready(band=band, k=len(set(kinds)), likeness="rhythm")
        found = colours(waves)
        pairs = {(found[subject], kind) for subject, kind in enumerate(kinds)}
        assert len(pairs) == len(set(found.values())) == len(set(kinds))
        waves.page.keyboard.press("Enter")
    expect(waves["#tour"]).to_be_hidden()
    # Subjects 60 to 119 have weak slow waves, and 30 to 59 and 90 to 119 weak fast ones.
    (slow, _), (fast, _) = seen["0-3"], seen["7-9"]
    assert slow[60] == slow[119] != slow[30] and fast[30] == fast[119] != fast[60]
    assert "Four divisions. This band has six distinct groups." in seen["7-9"][1]
    assert "Every subject is placed" in seen["7-9"][1]
    assert "Each division is one or more of those groups" in seen["7-9"][1]
    assert "No subject is placed" in seen["4-6"][1]
    assert "This band has one population" in seen["4-6"][1] and "4 divisions" in seen["4-6"][1]
    turns = {band: np.count_nonzero(np.diff(np.diff(y) > 0)) for band, y in kept.items()}
    assert turns["0-3"] <= 2 and turns["7-9"] >= 6
    assert not re.search("posterior|basis|frequenc|probab", waves["#tour"].text_content())


def test_each_step_of_the_tour_shows_its_picture_on_a_phone(waves):
    waves.page.emulate_media(reduced_motion="no-preference")
    waves.page.set_viewport_size({"width": 390, "height": 780})
    waves["#start-tour"].click()
    for band in TOUR:
        waves.ready(band=band)
        target = waves[".tour-step.current"].get_attribute("data-target")
        part = "#headline" if target == "answer-card" else f"#{target} .cartesianlayer"
        picture, slider, words = (waves[s].bounding_box() for s in (part, "#band-card", "#tour"))
        clear = 0 if target == "answer-card" else slider["y"] + slider["height"]
        assert 0 <= clear <= picture["y"] < picture["y"] + picture["height"] <= words["y"], target
        waves["#tour-next"].click()
    tabs = [tab.bounding_box() for tab in waves["#tab label"].all()]
    assert len(tabs) == 8 and all(0 <= tab["x"] <= 390 - tab["width"] for tab in tabs)
    assert waves.page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_drag_previews_in_the_browser_and_the_server_agrees(waves):
    waves.page.emulate_media(reduced_motion="no-preference")
    start, requests = curves(waves), ["the first view, which is saved a moment after it is drawn"]
    # The page asks for its status every few seconds, whatever the user does.
    waves.page.on("request", lambda sent: "/status?" in sent.url or requests.append(sent.url))
    while requests:
        requests.clear()
        waves.page.wait_for_timeout(1000)
    waves.drag(1, 8)
    expect(waves["#band-words"]).to_contain_text("the level, trend and cycles of 0.25")
    waves.until("() => !projclust.preview.moving()")
    lines = waves.page.evaluate("projclust.preview.lines('means')")[:120]
    preview = np.array([line["now"] for line in sorted(lines, key=lambda line: line["subjects"])])
    expect(waves["#means canvas"]).to_be_visible()
    after = waves.page.evaluate("projclust.preview.lines('filter')")[1]["now"]
    assert requests == [] and np.abs(preview - start).max() > 0.5
    waves.page.mouse.up()
    waves.ready(band="0-8")
    np.testing.assert_allclose(preview, curves(waves), atol=0.05)
    np.testing.assert_allclose(after, waves.traces("filter")[1]["y"], atol=0.05)
    expect(waves["#means canvas"]).to_have_count(0)

    waves.drag(1, 2)
    expect(waves["#means canvas"]).to_be_visible()
    waves.move_to(8, steps=4)  # and back, which asks the server nothing
    waves.page.mouse.up()
    expect(waves["#means canvas"]).to_have_count(0)
    expect(waves["#means .scatterlayer"]).to_be_visible()


def test_a_late_answer_never_replaces_a_newer_one(waves):
    held = []

    def delay_the_middle_band(route):
        if '"band":[4,6]' in route.request.post_data:
            held.append((route, route.fetch()))
        else:
            route.continue_()

    waves.page.route("**/answer", delay_the_middle_band)
    waves["#presets"].get_by_text("Middle").click()
    waves.wait_for(lambda: held, "the question about the middle band")
    assert held
    assert waves["#arcs .shapelayer path"].count() > 1  # no blank while it waits
    waves["#presets"].get_by_text("High").click()
    waves.ready(band="7-9")
    before = waves["#finding"].text_content(), colours(waves)
    held[0][0].fulfill(response=held[0][1])
    waves.settle()
    assert (waves["#finding"].text_content(), colours(waves)) == before and "0.22 to" in before[0]


def test_a_band_seen_before_needs_no_server_and_a_lost_one_is_asked_again(waves):
    low = waves["#finding"].text_content(), colours(waves), curves(waves).tolist()
    waves["#presets"].get_by_text("High").click()
    waves.ready(band="7-9")
    waves.page.route("**/answer", lambda route: route.fulfill(body="<p>A proxy's page"))
    waves["#presets"].get_by_text("Low").click()
    waves.ready(band="0-3")
    assert (waves["#finding"].text_content(), colours(waves), curves(waves).tolist()) == low
    expect(waves[".stand-in"]).to_have_count(0)

    waves["#presets"].get_by_text("Middle").click()
    expect(waves["#notice"]).to_contain_text("The server did not answer")
    waves.page.unroute("**/answer")
    waves["#resume-work"].click()
    waves.ready(band="4-6")
    expect(waves["#notice"]).to_be_hidden()
    expect(waves["#headline"]).to_contain_text("This band has one population")


def test_figures_catch_up_with_changes_made_while_they_were_hidden(waves):
    waves.tab("Download")
    waves.type("k", 2)
    waves.ready(k=2)
    waves.page.set_viewport_size({"width": 900, "height": 700})
    waves.tab("The answer")
    waves.settle()
    assert len(set(colours(waves).values())) == 2
    waves.page.set_viewport_size({"width": 1200, "height": 700})
    waves.settle()
    for figure in waves[".overview .figure:not(#shares, #alike)"].all():  # which this answer lacks
        drawn = figure.locator(".main-svg").first.bounding_box()
        assert drawn == pytest.approx(figure.bounding_box(), abs=1)


def test_k_follows_the_rules_and_colours_depend_only_on_the_address(waves):
    before = colours(waves)
    waves.click_point("k-curves", 5, waves.traces("k-curves")[2]["y"][3], "yaxis3")
    waves.ready(k=5)
    after = colours(waves)
    assert [colour for colour, _ in Counter(after.values()).most_common()] == list(PALETTE[:5])
    assert len({(before[i], after[i]) for i in range(60)}) == 3  # the strong waves stay whole
    for label, rule in (("Most stable: 4", "stable"), ("Little detail lost", "kl")):
        waves["#k-rule"].get_by_label(label).check()
        waves.ready(k=rule)
        expect(waves["#k"]).to_have_value("4")
        assert colours(waves) == before
    waves.type("epsilon", 0.7)
    waves.ready(k="kl", epsilon=0.7)
    expect(waves["#finding"]).to_contain_text("2 divisions")


def test_a_number_typed_a_second_time_leaves_the_rule_again(waves):
    for _ in range(2):
        waves.type("k", 3)
        waves.ready(k=3)
        waves["#k-rule"].get_by_label("Most stable").check()
        waves.ready(k="stable")
        expect(waves["#k"]).to_have_value("4")


def test_a_subject_is_highlighted_everywhere_and_the_address_restores_the_view(waves):
    waves["#band [role=slider]"].first.press("ArrowRight")
    waves.ready(band="1-3")
    dots = waves.traces("arcs")[-1]
    waves.click_point("arcs", dots["x"][dots["customdata"].index(41)], 0)
    expect(waves["#subject-body h2"]).to_have_text("S042")
    observed = simulate.synthetic(2).query("subject == 'S042'").value
    np.testing.assert_allclose(waves.traces("subject-fit")[3]["y"][:-1], observed, atol=1e-3)
    assert waves.traces("means")[-1]["meta"] == {"subjects": [41], "outcome": 0, "stride": 73}
    companion = waves[".companions button"].first.text_content()
    assert colours(waves)[int(companion[1:]) - 1] == colours(waves)[41]

    waves.tab("Who is in each?")
    expect(waves["#members .ag-row[row-index='0']"]).to_contain_text("S001")
    waves["#members"].get_by_text("Cluster", exact=True).click()
    expect(waves["#members .ag-row[row-index='0']"]).to_contain_text("S061")
    waves["#members"].get_by_text("S062").click()
    expect(waves["#subject-body h2"]).to_have_text("S062")
    expect(waves["#members .chosen"]).to_contain_text("S062")
    assert np.array(waves.traces("coincidence")[0]["z"]).shape == (120, 120)

    sentence = waves["#finding"].text_content()
    waves.page.reload()
    waves.ready(band="1-3", k=4, tab="members")
    expect(waves["#finding"]).to_have_text(sentence)
    expect(waves["#subject-body h2"]).to_have_text("S062")
    waves.choose("subject", "S003")
    expect(waves["#subject-body h2"]).to_have_text("S003")


def test_bands_are_compared(waves):
    waves.tab("Other bands")
    expect(waves["#bands"]).to_contain_text("Band 7-9, K = 4")
    assert sum(waves.traces("flow")[0]["link"]["value"]) == 2 * 120
    expect(waves["#grid"]).to_contain_text("Weak slow, strong fast")
    waves.type("k", 3)
    expect(waves["#bands"]).to_contain_text("Band 7-9, K = 3")
    waves.type("k", 4)
    waves.page.get_by_role("button", name="Remove band 4-6").click()
    waves["#presets"].get_by_text("All").click()
    waves.page.get_by_role("button", name="Add the slider's band, 0-9").click()
    expect(waves["#bands"]).to_contain_text("Band 0-9")
    expect(waves["#bands"]).not_to_contain_text("Band 4-6")


def test_bands_are_scanned(guest, deployment):
    """A quick look with four columns has 10 bands, where the example's ten have 55."""
    services, example = Services(Settings(home=deployment.home)), EXAMPLES["synthetic"]
    options = ModelOptions(size=4, time_range=example.time_range, quick=True)
    upload = services.upload_example(example.key)
    guest.follow(f"?analysis={services.start_analysis(upload.id, example.reading, options)}&k=4")
    guest.ready(k=4)
    guest.tab("Other bands")
    guest["#start-scan"].click()
    guest.job_done("scan")
    expect(guest["#scan-body"]).to_contain_text("scores optimistically")
    stability = guest.traces("scan")[0]
    assert stability["z"][0][3] > 0.95 and (stability["zmin"], stability["zmax"]) == (0, 1)
    guest.settle()  # the bands that are compared above it move the map as they arrive
    guest.click_point("scan", 3, 1)
    guest.ready(band="1-3")


def test_checks_similar_classes_and_new_subjects(waves, tmp_path):
    waves["#arc-settings summary"].click()
    waves.choose("similar", "Weak slow, strong fast and Weak slow, weak fast")
    waves.ready(similar="2-3")
    arcs = waves.page.evaluate("projclust.plot('arcs').layout.shapes")
    assert any("83,64,214" in shape["line"]["color"] for shape in arcs)
    waves["#blocks"].get_by_label("Their clusters").check()
    expect(waves["#arcs"]).to_contain_text("Cluster 4")

    waves.tab("Can I trust it?")
    expect(waves["#agreement-body tr"].filter(has_text="Weak slow, weak")).to_contain_text("30000")
    expect(waves["#findings-body .callout strong"]).to_have_count(3)
    assert len(waves.traces("traces")) == 16
    assert 0.07 < np.std(waves.traces("residuals")[0]["y"]) < 0.11

    simulate.synthetic(9).query("subject > 'S115'").to_csv(tmp_path / "new.csv", index=False)
    waves.tab("Who is in each?")
    with waves.page.expect_file_chooser() as chooser:
        waves.page.get_by_role("button", name="Upload new subjects").click()
    chooser.value.set_files(tmp_path / "new.csv")
    placed = pd.read_csv(waves.download(waves.page.get_by_role("link", name="assigned.csv")))
    assert list(placed.cluster) == [1] * 5
    expect(waves["#newcomers-body tbody tr"]).to_have_count(5)


def test_every_control_has_a_name(waves):
    tree = waves["#root"].aria_snapshot()
    assert 'slider "First column of the band"' in tree
    assert (
        re.findall(r"- (?:button|slider|textbox|spinbutton|radio|combobox|link)(?::|$)", tree, re.M)
        == []
    )


def test_markup_and_formulas_stay_text_on_the_page_and_in_downloads(user, tmp_path):
    table = simulate.synthetic(1).query("subject < 'S013' or subject > 'S108'")
    table = table.assign(subject=MARKUP + table.subject, group="=1+" + table.group.str[:6] + MARKUP)
    table.loc[table.subject.str.endswith("S001"), "subject"] = "=HYPERLINK(A1)"
    table.rename(columns={"value": "</script><i>y"}).to_csv(tmp_path / "<i>x.csv", index=False)
    user.upload(tmp_path / "<i>x.csv")
    expect(user["#read-pictures td"].first).to_have_text("=HYPERLINK(A1)")
    user["#start-quick"].click()
    user.ready()
    expect(user["#arcs"]).to_contain_text("Cluster 1Cluster 2")  # the label was only guessed
    user["#arc-settings summary"].click()
    user["#blocks"].get_by_label("Their labels").check()
    expect(user["#arcs"]).to_contain_text("=1+Strong<img")
    svg = ElementTree.parse(user.download(user["#means-card"].get_by_text("SVG"))).getroot()
    assert "</script><i>y" in list(svg.itertext())
    assert len(svg.findall(".//*[@class='js-line']")) > 24
    assert user.download(user["#arcs-card"].get_by_text("PNG")).read_bytes().startswith(b"\x89PNG")
    user.choose("subject", f"{MARKUP}S002")
    expect(user["#subject-body h2"]).to_have_text(f"{MARKUP}S002")
    for name, shown in (("Who is in each?", "#members"), ("Can I trust it?", "#agreement-body")):
        user.tab(name)
        expect(user[shown]).to_contain_text(MARKUP)
    assert user["img[src=x], #root b, #root i"].count() == 0

    user.tab("Download")
    files = user[".files"]
    members = user.download(files.get_by_role("link", name="membership.csv")).read_text()
    members = pd.read_csv(io.StringIO(members))
    assert "'=HYPERLINK(A1)" in set(members.subject) and members.label.str.startswith("'=").all()
    assert user.download(files.get_by_text("draws.nc")).read_bytes().startswith(b"\x89HDF")
    report = user.download(files.get_by_text("report.html, compared"))
    user.page.goto(report.rename(tmp_path / "report.html").as_uri())
    expect(user["h1"]).to_have_text("<i>x.csv")
    expect(user[".js-plotly-plot"]).to_have_count(3 * 6 + 3)
    expect(user["#figure-0"]).to_contain_text("</script><i>y")
    expect(user["#command"]).to_contain_text("projclust run '<i>x.csv'")
    assert user["img[src=x], b, i"].count() == 0
