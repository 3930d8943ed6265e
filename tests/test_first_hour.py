"""A newcomer's likeliest mistakes. Each gets a message that leads to the cure."""

import polars as pl
import pytest
from helpers import CHILDREN as K
from helpers import cautioned, refuses, warns
from polars.testing import assert_frame_equal

import tidyemg as te

pytestmark = cautioned
SIM = te.simulate_cohort(3, muscles=["TA", "SO"], n_strides=4)
EMG, STRIDES = SIM.emg, te.make_strides(SIM.events)
LEGS = pl.concat(EMG.with_columns(muscle=side + pl.col("muscle")) for side in "LR")
FIT = te.fit_synergies(te.normalize_time(te.envelope(EMG), STRIDES), 1)
STEPS = pl.concat([SIM.events, SIM.events.with_columns(pl.col("time") + 0.53)])


def twice(frame, name, values):
    return pl.concat(frame.with_columns(pl.lit(value).alias(name)) for value in values)


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: te.normalize_time(EMG, SIM.events), "make_strides"),
        (lambda: te.normalize_time(STRIDES, EMG), "signal is the first argument"),
        (lambda: te.plot_dmc(FIT), r"comes from dmc\(\)"),
        (lambda: te.report_text(FIT), "comes from a test"),
        (lambda: te.t_test(twice(K, "side", ["left", "right"]), "vaf1 ~ sex"), "by='side'"),
        (lambda: te.t_test(K, "sex ~ vaf1"), "left of the ~"),
        (lambda: te.t_test("vaf1 ~ sex", K), "comes after the data"),
        (lambda: te.anova_test(K.with_columns(age=pl.int_range(48) % 12), "vaf1 ~ sex + age"), "covariates="),
        (lambda: te.plot_groups(K, "vaf1 ~ sex", tests=te.t_test(K, "speed ~ sex")), "is about speed"),
        (lambda: te.save_plot(K, "a.png"), "takes a figure"),
        (lambda: te.save_plot(te.plot_weights(FIT), "a.docx"), r"\.png"),
        (lambda: te.t_test(K.with_columns(pl.concat_list("sex")), "vaf1 ~ sex"), "cannot name levels"),
    ],
)
def test_errors(mistake, cure):
    with refuses(cure):
        mistake()


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: te.normalize_time(LEGS, STRIDES.with_columns(side=pl.lit("left"))), "standardize_muscles"),
        (lambda: te.normalize_time(te.standardize_muscles(LEGS), STRIDES), "differ in `side`"),
        (lambda: te.normalize_time(twice(EMG, "trial", [1, 2]), STRIDES), "differ in `trial`"),
        (lambda: te.make_strides(STEPS), "steps of both feet"),
        (lambda: te.envelope(te.envelope(EMG)), "6 series look smoothed already"),
        (lambda: te.dmc(FIT.with_columns(g=pl.Series(["a", None, "a"])), pl.col("g") == "a"), r"null in 1 row \(S02\)"),
        (lambda: te.standardize_muscles(LEGS, {"RSOO": "soleus"}), "Did you mean `RSO`"),
    ],
)
def test_warnings(mistake, cure):
    with warns(cure):
        mistake()


def test_files_of_one_name_in_several_folders(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "walk.csv").write_text("time,TA\n0,1\n0.001,2\n", encoding="utf-8")
    with warns("one subject; see {subject}"):
        te.read_emg(tmp_path / "*" / "walk.csv")


def test_a_body_weight_is_not_lost_to_the_synergy_weights():
    with warns("weight_fit"):
        found = te.weights(FIT.with_columns(weight=70))
    assert found["weight_fit"][0] == 70 and found["weight"].max() < 1


def test_a_named_pair_of_labels_keeps_its_sides():
    names = dict.fromkeys(["LGRF", "RGRF"], "gluteus_maximus")
    assert te.standardize_muscles(pl.DataFrame({"muscle": list(names)}), names)["side"].to_list() == ["left", "right"]


def test_a_pandas_categorical_keeps_its_order():
    table = K.to_pandas()
    table["sex"] = table["sex"].astype("category").cat.reorder_categories(["M", "F"])
    assert te.t_test(table, "vaf1 ~ sex")["group1"].item() == "M"


def test_one_untestable_pair_does_not_cost_the_others():
    d = pl.DataFrame({"g": list("aaabbbccc"), "y": [1, 2, 3] + [0] * 6})
    with warns("1 pair .*b against c"):
        assert te.wilcox_test(d, "y ~ g")["p_value"].is_null().to_list() == [False, False, True]


def test_spellings_of_r_and_signed_zeros():
    assert_frame_equal(te.t_test(K, "vaf1 ~ sex", alternative="two.sided"), te.t_test(K, "vaf1 ~ sex"))
    d = pl.DataFrame({"g": [0.0, -0.0, 0.0, 1, 1, 1], "y": [1, 0, 1, 0, 1, 0]})
    assert te.fit_logistic(d, "y ~ as.factor(g)", event=True).select("event", "df").row(0) == ("1", 1)
