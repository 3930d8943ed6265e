"""After any ordinary Polars steps, each printed number is the frame's own, and each label is true or absent."""

import functools
import io
import json
import math
import re

import polars as pl
import pytest
from helpers import ROOT, python, quiet, read_cells
from hypothesis import given, settings
from hypothesis import strategies as st
from results import PLAIN, results

import tidyemg as te

pytestmark = pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
HOSTILE = [
    {"y": "cci_ratio", "x": "ROC", "group": "sex:age", "sex": "offset", "visit": "Q1: x", "ill": "correlation"}
    | {"levels": ("a|b", "ratio", "Q1: x")},
    {"y": "ROC", "x": "a|b", "group": "ratio", "sex": "lower", "visit": "weight", "ill": "Q1: x"}
    | {"levels": ("offset", "correlation", "x, Holm p")},
]
NAMES = [PLAIN, *HOSTILE]
#: What each result is, by the textbooks: its estimate, its statistic, and its other labels.
TRUTH = {
    "welch": ("difference", "t", "Holm", "pooled SD"),
    "one sample": ("mean", "t", "90%", "one-sided", "sample's SD"),
    "paired": ("difference", "t", "SD of the differences"),
    "rank-sum": ("shift", "W"),
    "signed-rank": ("shift", "V"),
    "kruskal": (None, "H"),
    "dunn": ("difference in mean rank", "z", "Benjamini-Hochberg"),
    "friedman": (None, "χ²"),
    **dict.fromkeys(("anova", "welch anova", "levene", "terms", "nested", "linear glance", "log glance"), (None, "F")),
    "tukey": ("difference", "t", "Tukey", "pooled SD"),
    "shapiro": (None, "W"),
    **dict.fromkeys(("chi-squared", "mcnemar", "likelihood ratio"), (None, "χ²")),
    "fisher": ("OR", None, "99%"),
    "pearson": ("r", "t"),
    "spearman": ("ρ", "S"),
    "kendall": ("τ", "z"),
    "roc": ("AUC", "U"),
    "two areas": ("ΔAUC", "z"),
    "icc": ("ICC", "F"),
    "agreement": ("bias", "t", "SD of the differences"),
    "equivalence": ("difference", "t", "90%", "Holm", "pooled SD"),
    "bayes": ("difference", "t", "pooled SD"),
    "robust terms": (None, "F", "HC3"),
    "ratios": ("ratio", "t", "Holm", "Bonferroni", "residual SD"),
    "odds ratios": ("OR", "z", "Tukey"),
    "trend": ("estimate", "t", "CR2", "Holm", "Bonferroni", "random effects together"),
    "exponentiated": ("OR", "z", "90%"),
    "exponentiated ordinal": ("OR", "z"),
    "exponentiated log": ("ratio", "t"),
    "robust": ("b", "t", "CR2"),
    "adjusted": ("b", "t", "80%", "Hochberg"),
    "spreads": ("SD", None),
    "subjects": ("b", None),
    "means": ("M", None, "90%", "HC3"),
    "geometric means": ("M", None),
    "probabilities": ("probability", None),
    "slopes": ("slope of", None),
    "predictions": (None, None, "80%", "prediction interval"),
    "confidence": (None, None, "confidence interval"),
    "clusters": (None, None, "pooled SD"),
    "curves": ("difference", None, "90%", "simultaneous"),
    **{f"{name} glance": (None, "χ²") for name in ("mixed", "logistic", "ordinal", "multinomial", "poisson", "gamma")},
    **{f"{name} coefficients": ("b", "t") for name in ("linear", "log", "mixed", "gamma")},
    **{f"{name} coefficients": ("b", "z") for name in ("logistic", "ordinal", "multinomial", "poisson")},
    "linear contrasts": ("difference", "t", "Holm", "Bonferroni", "residual SD"),
    "log contrasts": ("difference in log(", "t", "Holm", "Bonferroni", "residual SD"),
    "mixed contrasts": ("difference", "t", "Holm", "Bonferroni", "random effects together"),
    "logistic contrasts": ("difference in log-odds", "z", "Holm", "Bonferroni"),
    "ordinal contrasts": ("difference in latent", "z", "Holm", "Bonferroni"),
    "multinomial contrasts": ("difference in probability", "z", "Holm", "Bonferroni"),
    "poisson contrasts": ("difference in log", "z", "Holm", "Bonferroni"),
    "gamma contrasts": ("difference in log", "t", "Holm", "Bonferroni"),
}
LABELS = re.compile(
    r"\d+%(?! of)|Holm|Tukey|Bonferroni|Benjamini-Hochberg|Hochberg|HC3|CR2|one-sided|simultaneous|(?:prediction|"
    r"confidence) interval|pooled SD|sample's SD|residual SD|SD of the differences|random effects together"
)
NUMBER = r"−?(?:\d+\.?\d*|\.\d+)(?:e[−+]\d+)?"


@functools.cache
def result(name, names=0, with_method=True):
    with quiet():
        return results(NAMES[names], with_method=with_method)[name]()


def without_names(text):
    return re.sub(r"x, Holm p|Q1: x|\[Author: .*\]|equivalence within \[.*?\]|null value \S+|\d+ to \d+% of", "", text)


def is_rounding_of(printed, value):
    if value is None or not math.isfinite(value):
        return False
    digits, _, power = printed.replace("−", "-").partition("e")
    step = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    return abs(float(printed.replace("−", "-")) - value) <= step / 2 * (1 + 1e-6)


def check_numbers(text, row, may_exponentiate):
    """A number after "<" or ">" is a bound, and one before "%" is a level."""
    own = [value for name, value in row.items() if isinstance(value, int | float)]
    own += [
        math.exp(min(row[end], 700))
        for end in ("conf_low", "conf_high")
        if may_exponentiate and row.get(end) is not None
    ]
    for printed in re.findall(rf"(?<![\w.<>−])(?<![<>] )({NUMBER})(?![\d.]*%|\w)", without_names(text)):
        assert any(is_rounding_of(printed, value) for value in own), (printed, text)


def check_sentence(text, row, name, is_full):
    estimate, statistic, *labels = TRUTH[name]
    found = set(LABELS.findall(without_names(text)))
    level = [label for label in labels if label.endswith("%")] or ["95%"]
    assert found <= {*labels, *level}, text
    if row.get("estimate") is not None:
        label, printed = re.match(rf"(?:null value \S+ )?(.*?) (?:= ({NUMBER})|[<>] )", text).groups()
        is_baseline = label == "baseline" and (row.get("term") in (None, "Intercept") or "|" in row["term"])
        is_true = label.startswith(estimate) if estimate.endswith(("(", "of")) else label == estimate
        is_neutral = label in ("estimate", row.get("scale")) or (label, row.get("scale")) == ("M", "response")
        assert is_true or is_baseline or (not is_full and is_neutral), text
        assert printed is None or is_rounding_of(printed, row["estimate"]), text
        if row.get("conf_low") is not None and row.get("conf_high") is not None:
            low = re.search(rf"\[(?:({NUMBER})|[<>] |−Inf)", text)[1]
            assert low is None or is_rounding_of(low, row["conf_low"]), text
    if row.get("statistic") is not None:
        symbols = {statistic} if is_full else {statistic, "statistic"}
        pairs = re.findall(rf"(?:^|, )([^\s,(]+)(?:\([\d., ]+\))? = ({NUMBER})", text)
        assert any(symbol in symbols and is_rounding_of(value, row["statistic"]) for symbol, value in pairs), text
    return found


@pytest.mark.parametrize("names", range(len(NAMES)))
@pytest.mark.parametrize("with_method", [True, False])
def test_every_result_has_its_full_labels_whatever_the_names(names, with_method):
    assert set(TRUTH) == {name for name in results() if not name.endswith("fit") and name != "whole cycles"}
    for name, (_, _, *labels) in TRUTH.items():
        frame, found = result(name, names, with_method), set()
        for text, row in zip(te.report_text(frame, effect=True)["text"], frame.to_dicts()):
            found |= check_sentence(text, row, name, is_full=True)
            check_numbers(text, row, may_exponentiate=not with_method)
            assert "[Author" not in text and not re.search(r"[ \[(]-\d", text)
        headings, _, notes = read_cells(te.report_table(frame))
        found |= set(LABELS.findall(without_names(" ".join([*headings, notes]))))
        assert set(labels) <= found, name
        assert "with_method" not in notes


def stored(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return pl.read_parquet(file.getvalue())


@st.composite
def polars_step(draw, frame, others):
    """The frame after one ordinary step. Its `kind` says which result each row came from."""
    columns = [name for name in frame.columns if name != "kind"]
    floats = [name for name in columns if frame.schema[name].is_float()]
    in_units = [name for name in ("estimate", "fitted", "std_error", "conf_low", "conf_high") if name in floats]
    step = draw(st.sampled_from(["select", "rename", "rescale", "round", "sort", "filter", "concatenate", "store"]))
    if step == "select":
        return frame.drop(draw(st.lists(st.sampled_from(columns), max_size=3, unique=True)))
    if step == "rename":
        name = draw(st.sampled_from(columns))
        return frame.rename({name: f"my {name}"}) if f"my {name}" not in columns else frame
    if step == "rescale":
        return frame.with_columns(pl.col(in_units) * draw(st.sampled_from([10, 100, 0.001])))
    if step == "round":
        return frame.with_columns(pl.col(floats).round(draw(st.integers(1, 3))))
    if step == "sort":
        return frame.sort(draw(st.sampled_from(columns)), descending=draw(st.booleans()), maintain_order=True)
    if step == "filter":
        return frame.gather_every(2, offset=draw(st.integers(0, min(1, frame.height - 1))))
    if step == "concatenate":
        both = [own.with_columns(pl.selectors.enum().cast(pl.String)) for own in (frame, draw(others))]
        return pl.concat(both, how="diagonal_relaxed")
    return stored(frame)


@st.composite
def changed_result(draw, name):
    names, with_method = draw(st.integers(0, len(NAMES) - 1)), draw(st.booleans())

    def labelled(own):
        return result(own, names, with_method).head(4).with_columns(kind=pl.lit(own))

    frame = labelled(name)
    for _ in range(draw(st.integers(1, 3))):
        frame = draw(polars_step(frame, st.sampled_from(sorted(TRUTH)).map(labelled)))
    return frame


def check_table(frame):
    """A heading or a note speaks for every row, and a cell for its own."""
    headings, cells, notes = read_cells(te.report_table(frame))
    for own, row in zip(cells, frame.to_dicts()):
        estimate, statistic, *labels = TRUTH[row["kind"]]
        allowed = {*labels, *([] if any(label.endswith("%") for label in labels) else ["95%"])}
        for heading, cell in zip(headings, own):
            if "[" not in cell:  # a level in the heading is that of the intervals below it
                heading = heading.partition(" [")[0]
            if cell and heading not in ("Method", "Formula", "my method", "my formula", "Kind"):
                assert set(LABELS.findall(without_names(f"{heading} {cell}"))) <= allowed, (heading, cell)
                if not re.search("(?i)term|outcome|level|group|visit|comparison|sex|offset|Q1|lower|weight", heading):
                    check_numbers(cell, row, may_exponentiate=row.get("method") is None)
            if cell and heading in ("t", "z", "F", "χ²", "H", "S", "U") and row.get("statistic") is not None:
                assert heading == statistic
            if cell and heading in ("OR", "Ratio") and re.fullmatch(NUMBER, cell):
                assert estimate in ("OR", "ratio") or "ratio" in row or row.get("effect_size") is not None
    if "The standard errors, and so" in notes:
        assert all({"HC3", "CR2"} & set(TRUTH[kind]) for kind in frame["kind"])


@pytest.mark.parametrize("name", TRUTH)
@settings(max_examples=8)
@given(data=st.data())
def test_numbers_are_the_frames_own_and_labels_are_true_or_absent(name, data):
    frame = data.draw(changed_result(name))
    check_table(frame)
    if not {"p_value", "estimate", "fitted"} & set(frame.columns):
        return
    try:
        texts = te.report_text(frame, effect=True)["text"]
    except te.TidyEMGError as error:  # too few columns are left to know the frame for a result
        assert "report_table()" in str(error)
        return
    for text, row in zip(texts, frame.to_dicts()):
        check_sentence(text, row, row["kind"], is_full=False)
        check_numbers(text, row, may_exponentiate=row.get("method") is None)


PRINT_ALL = """
import contextlib, io, json, pathlib, sys
import polars as pl, tidyemg as te
from helpers import read_cells

def printed(frame):
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        te.show(frame)
    return [*read_cells(te.report_table(frame)), te.report_text(frame, effect=True)["text"].to_list(), shown.getvalue()]

if __name__ == "__main__":
    print(json.dumps({file.stem: printed(pl.read_parquet(file)) for file in pathlib.Path(sys.argv[1]).iterdir()}))
"""


def test_a_new_process_prints_the_same_with_method_and_neutral_labels_without(tmp_path):
    script = {"__name__": "here"}
    exec(PRINT_ALL, script)
    frames = {f"{name} {i}": result(name, i) for name in results() for i in (0, 1)}
    plain = {
        f"{name} plain": result(name, 0, False) for name in TRUTH if "method" not in result(name, 0, False).columns
    }
    for name, frame in (frames | plain).items():
        frame.write_parquet(tmp_path / f"{name}.parquet")
    later = json.loads(python("-c", PRINT_ALL, tmp_path, cwd=ROOT / "tests"))
    for name, frame in frames.items():
        assert later[name] == script["printed"](frame), name
    for name, frame in plain.items():
        headings, _, notes, texts, _ = later[name]
        assert not LABELS.search(" ".join([*headings, notes, *texts])), name
        assert ("with_method=True" in notes) == (name != "clusters plain"), name
        for text, row in zip(texts, frame.to_dicts()):
            check_numbers(text, row, may_exponentiate=False)
