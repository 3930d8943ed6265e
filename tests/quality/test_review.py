"""The page of review_quality, driven in a browser, and the decisions that it saves."""

import base64
import csv
import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, refuses, signal, values, warns
from hypothesis import given
from hypothesis import strategies as st

import tidyemg as te
from tidyemg.io.cells import as_cell

SIM = te.simulate_cohort(2, muscles=["TA", "SO", "RF"], n_strides=6, faults="unplugged", seed=3)
LABELS = ["=1+1", '</script><img src=x onerror="window.hit=1">', "NA", "1.10", "007", "#3", "'quoted'", "Zoë; ü, 李 "]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, tmp_path):
    """A tab that must raise no error, and ask for nothing but the file itself."""
    tab, troubles = browser.new_context(offline=True).new_page(), []
    tab.on("pageerror", troubles.append)
    tab.on("request", lambda request: request.url.startswith(("file:", "blob:")) or troubles.append(request.url))
    yield tab
    tab.context.close()
    assert not troubles


def saved(page, path, action):
    with page.expect_download() as download:
        action()
    download.value.save_as(path)
    return te.read_table(path)


def data_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def test_a_changed_verdict_is_saved_obeyed_and_reported(page, tmp_path):
    clean = values(te.simulate_cohort(1, n_strides=6).emg, muscle="VL")
    doubtful = signal(subject="S03", VL=clean.clip(*np.quantile(clean, [0.009, 0.991])))
    emg = pl.concat([SIM.emg.drop("unit"), doubtful])
    verdicts = te.review_quality(emg, tmp_path / "review.html", strides=te.make_strides(SIM.events))
    assert verdicts.equals(te.check_quality(emg))
    page.goto((tmp_path / "review.html").as_uri())
    rows = page.locator(".lead")
    shown = page.locator(".verdict").all_text_contents()
    assert shown[0] == "Not flagged (doubtful: clipped)" and shown[3:] == ["Not flagged"] * 4
    assert all(text.startswith("Flagged") for text in shown[1:3])
    page.keyboard.press("d")  # the doubtful lead
    rows.nth(1).get_by_text("Keep").click()  # the first flagged lead
    assert "2 dropped, 2 changed, not saved" in page.locator("#counts").text_content()
    decisions = saved(page, tmp_path / "d.csv", page.get_by_text("Save decisions").click)
    with quiet(), te.record() as steps:
        kept, overruled = te.drop_flagged(emg, decisions), te.drop_flagged(emg, verdicts, decisions)
    everyone = set(verdicts.select("subject", "muscle").rows())
    still_bad = verdicts.filter("flagged").select("subject", "muscle").row(1)
    assert set(kept.select("subject", "muscle").unique().rows()) == everyone - {("S03", "VL"), still_bad}
    assert overruled.equals(kept)
    assert re.search("7 leads were reviewed by eye, which changed 2 of", te.report_methods(steps))

    te.review_quality(emg, tmp_path / "again.html", quality=decisions)
    page.goto((tmp_path / "again.html").as_uri())
    assert saved(page, tmp_path / "e.csv", lambda: page.keyboard.press("s")).equals(decisions)


def test_labels_stay_text_on_the_page_and_in_the_file(page, tmp_path):
    rng = np.random.default_rng(0)
    emg = pl.concat(signal(subject=label, **{label: rng.normal(size=400)}) for label in LABELS)
    emg = emg.with_columns(pl.lit(1).alias("=trial"), speed=1.25, side=pl.lit(None, pl.String), fast=True)
    te.review_quality(emg, tmp_path / "review.html")
    page.goto((tmp_path / "review.html").as_uri())
    assert page.locator("h2").all_text_contents() == sorted(LABELS)
    assert page.evaluate("window.hit") is None and not page.locator("img").count()
    for _ in LABELS[1:]:
        page.keyboard.press("d")
    decisions = saved(page, tmp_path / "d.csv", lambda: page.keyboard.press("s"))
    with (tmp_path / "d.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert decisions["muscle"].to_list() == decisions["subject"].to_list() == sorted(map(str.strip, LABELS))
    with warns("Dropped 7"):
        assert te.drop_flagged(emg, decisions)["muscle"].unique().to_list() == [max(LABELS)]


def test_a_spike_of_one_sample_is_drawn_in_a_long_trace(page, tmp_path):
    long = np.random.default_rng(0).normal(size=1_200_000)
    long[900_001] = 300
    te.review_quality(signal(TA=long), tmp_path / "review.html")
    page.goto((tmp_path / "review.html").as_uri())
    page.wait_for_timeout(300)
    dark = page.evaluate("""() => {
        const canvas = document.querySelector(".trace");
        const { data } = canvas.getContext("2d").getImageData(0, 30, canvas.width, 1);
        return [...Array(canvas.width).keys()].filter((x) => data[4 * x + 3]).map((x) => x / canvas.width);
    }""")
    assert dark and dark == pytest.approx([0.75] * len(dark), abs=0.005)


def test_two_thousand_leads_fit_in_25_megabytes(tmp_path):
    one = signal(**{f"M{i}": np.random.default_rng(i).normal(size=4000) for i in range(8)})
    emg = pl.concat(one.with_columns(subject=pl.lit(f"S{i}")) for i in range(250))
    quality = emg.select("subject", "muscle", flagged=False).unique()
    te.review_quality(emg, tmp_path / "review.html", quality=quality)
    leads = data_of(tmp_path / "review.html")["leads"]
    assert (
        len(leads) == 2000 and len(base64.b64decode(leads[0]["raw"]["columns"])) < 4000
    )  # so no longer lead is larger
    assert (tmp_path / "review.html").stat().st_size < 25e6


def test_flat_and_missing_leads_get_a_page_and_padding_is_still_cut(tmp_path):
    clean = values(SIM.emg, subject="S01", muscle="TA")
    gappy = np.where(np.arange(len(clean)) % 2000 < 100, np.nan, clean)
    te.review_quality(signal(a=0 * clean, b=np.nan * clean, c=gappy), tmp_path / "review.html")
    assert [lead["reason"] for lead in data_of(tmp_path / "review.html")["leads"]] == [
        "flat",
        "flat",
        "dropouts, padded",
    ]
    padded = signal(TA=clean * (np.arange(len(clean)) >= 500))
    te.review_quality(padded, tmp_path / "review.html")
    data = data_of(tmp_path / "review.html")
    row = ",".join([data["leads"][0]["keyCells"], "false", "false", data["leads"][0]["otherCells"]])
    (tmp_path / "d.csv").write_text(f"{data['header']}\n{row}\n", encoding="utf-8")
    with warns("Cut the padding"):
        assert te.drop_flagged(padded, te.read_table(tmp_path / "d.csv"))["time"].min() == 0.5


def test_decisions_that_meet_no_lead_are_named():
    decisions = pl.DataFrame({"subject": ["S01", "S01", "S9"], "muscle": ["TA", "Ta", "TA"], "flagged": True})
    with messages() as said:
        assert te.drop_flagged(SIM.emg, decisions).n_unique(["subject", "muscle"]) == 5
    assert any("2 decisions: subject S01, muscle Ta; subject S9, muscle TA" in text for text in said)


def test_bad_arguments_are_refused(tmp_path):
    with refuses("End its name in .html"):
        te.review_quality(SIM.emg, tmp_path / "review.pdf")
    with refuses("one row for each lead.*subject S02"):
        te.review_quality(SIM.emg, tmp_path / "r.html", quality=te.check_quality(SIM.emg).filter(subject="S01"))


@given(
    st.lists(st.text("=+-@#' \"e.,;01aN", min_size=1, max_size=5).map(str.strip).filter(bool), min_size=1, max_size=4)
)
def test_any_label_comes_back_from_its_cell(tmp_path_factory, labels):
    path = tmp_path_factory.mktemp("cells") / "d.csv"
    rows = [f'"S1",{as_cell(label)},true,false' for label in labels]
    path.write_text("\n".join(['"subject","muscle","flagged","automatic"', *rows]), encoding="utf-8")
    with quiet():
        assert te.read_table(path)["muscle"].cast(pl.String).to_list() == labels


def test_decisions_survive_a_spreadsheet_in_another_language():
    emg = SIM.emg.with_columns(pl.col("subject").str.replace("S", "0"))
    verdicts = te.check_quality(emg)
    edited = verdicts.select(pl.col("subject").cast(pl.Int64), "muscle", flagged=pl.lit("FALSCH"), padded=False)
    assert te.drop_flagged(emg, verdicts, edited).equals(emg)
    with refuses("row 1 has 'perhaps'"):
        te.drop_flagged(emg, edited.with_columns(flagged=pl.lit("perhaps")))
    with refuses("both keep and drop subject 001, muscle RF"):
        te.drop_flagged(emg, pl.concat([edited, edited.head(1).with_columns(flagged=pl.lit("WAHR"))]))
