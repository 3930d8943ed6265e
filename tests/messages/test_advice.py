"""An error or warning advises only what the caller can do: arguments of the verb called, or of a verb that it names."""

import inspect
import re
import warnings

import polars as pl
import pytest
from helpers import public_functions

import tidyemg as te

VERBS = {name: function for name, function in public_functions().items() if "." not in name}
FIRST = {name: next(iter(inspect.signature(function).parameters), "") for name, function in VERBS.items()}


def said_by(name, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            VERBS[name](*args, **kwargs)
        except te.TidyEMGError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def check_advice(name, messages):
    for message in messages:
        named = [verb for verb in re.findall(r"(\w+)\(", message) if verb in VERBS]
        known = {argument for verb in [name, *named] for argument in inspect.signature(VERBS[verb]).parameters}
        assert set(re.findall(r"(?<![\w`.(])([a-z_]{2,})=(?!=)", message)) <= known, message
        assert set(re.findall(r"(\w+)\(\) (?:needs|takes)", message)) <= {name}, message


def called_on(name, data, known):
    """What a verb says of the data, with its other required arguments taken from `known`."""
    rest = list(inspect.signature(VERBS[name]).parameters.values())[1:]
    needed = [p.name for p in rest if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD]
    return said_by(name, data, *(known[argument] for argument in needed))


@pytest.mark.parametrize("name", [name for name in VERBS if FIRST[name] == "cycles"])
def test_advice_on_spoilt_cycles(name, tmp_path):
    cycles = te.datasets.simulated_cycles({"young": 4, "old": 4})
    hit = (pl.col("subject") == "S01") & (pl.col("muscle") == "TA")
    known = {"n": 2, "n_spatial": 2, "n_temporal": 2, "pairs": [("TA", "SO")], "formula": "value ~ group"}
    known |= {"reference": {"group": "young"}, "path": tmp_path / "report.html", "across": "subjects"}
    known["norms"] = te.make_norms(te.vaf1(cycles), "simulated")
    known["corridors"] = te.make_corridors(te.datasets.simulated_cycles(20)) if name == "corridor_deviation" else None
    known["fit"] = te.fit_synergies(cycles, 2, by=[])
    known["weights"] = known["synergies"] = te.fit_synergies(cycles.filter(subject="S01"), 2)
    if name == "report_person":
        cycles = cycles.filter(subject="S01")
    spoilt = [
        cycles.filter(~(hit & (pl.col("stride") == 2))),
        cycles.with_columns(value=pl.when(~(hit & (pl.col("percent") < 20))).then("value")),
        cycles.filter(~hit),
        cycles.drop("value"),
    ]
    messages = [message for data in spoilt for message in called_on(name, data, known)]
    assert messages
    check_advice(name, messages)


def with_formula(name):
    return list(inspect.signature(VERBS[name]).parameters)[:2] == ["d", "formula"] and name != "change_scores"


@pytest.mark.parametrize("name", [name for name in VERBS if with_formula(name)])
def test_advice_on_people_with_several_rows(name):
    rows = [
        {"subject": f"P{i}", "visit": visit, "group": "ab"[i % 2], "y": (i * 7 + k * 3) % 11 * (1 + 9 * (i % 2)) + 1}
        for i in range(9)
        for k, visit in enumerate(["first", "second"])
    ]
    d = pl.DataFrame(rows)
    known = [{"formula": formula, "bound": 1} for formula in ("y ~ group", "y ~ visit", "z ~ group")]
    messages = [
        message for own in known for data in (d, d.filter(visit="first")) for message in called_on(name, data, own)
    ]
    assert messages
    check_advice(name, messages)


def test_weights_test_has_the_cure_that_it_advises():
    fit = te.fit_synergies(te.datasets.simulated_cycles({"young": 3, "old": 3}), 4)
    clusters = te.cluster_synergies(fit, restarts=5)
    spread = pl.when(group="old").then(pl.col("subject").str.tail(1).cast(int) * 0.2).otherwise(0)
    clusters = clusters.with_columns(pl.col("weight") + spread)
    messages = said_by("weights_test", clusters)
    assert "equal_var=False" in messages[0]
    check_advice("weights_test", messages)

    welch = te.weights_test(clusters, equal_var=False).filter(cluster=1, muscle="TA")
    one = clusters.filter(cluster=1, muscle="TA").select("subject", "group", "weight")
    assert welch["p_value"][0] == pytest.approx(te.t_test(one, "weight ~ group")["p_value"][0])


@pytest.mark.parametrize("text", ["percent,value\n0,1.5\n1,2.5\n", "trial,time,muscle,emg\na,0,1,1.5\na,0.1,2,2.5\n"])
def test_a_reader_blames_no_other_verb(text, tmp_path):
    (tmp_path / "A.csv").write_text(text, encoding="utf-8")
    (message,) = said_by("read_emg", tmp_path / "A.csv")
    assert "muscle" in message and "from_wide" not in message


def test_only_a_verb_with_a_mask_offers_it():
    cycles = te.datasets.simulated_cycles(2).filter((pl.col("muscle") != "TA") | (pl.col("stride") != 2))
    assert 'missing="mask"' in said_by("vaf1", cycles)[0]
    assert "missing=" not in said_by("lyapunov_exponent", cycles)[0]


def test_the_split_that_is_advised_works():
    sim = te.datasets.collimore2021()
    d = pl.concat(sim.with_columns(side=pl.lit(s), visit=pl.lit(v)) for s in ("left", "right") for v in "ab")
    d = d.with_columns(pl.col("dmc") + pl.int_range(pl.len()) % 7)
    assert "by=['visit', 'side']" in said_by("t_test", d, "dmc ~ sex", by="visit")[0]
    assert te.t_test(d, "dmc ~ sex", by=["visit", "side"]).height == 4
    assert "by='side'" in said_by("t_test", d, "dmc ~ visit", paired=True)[0]
    scores = d.with_columns(vaf1=1 - pl.col("dmc") / 300).drop("dmc")
    (message,) = said_by("dmc", scores, pl.col("subgroup") == "YA", by="side")
    assert message.startswith("18 people") and "`visit`" in message and "`side`" not in message
