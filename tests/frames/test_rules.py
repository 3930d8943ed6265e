"""The six rules, on the verbs that split a signal."""

import numpy as np
import polars as pl
import pytest
from helpers import bursts, noise, refuses, shuffled, signal, strides_at, values, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tidyemg as te
from tidyemg.frames.runs import split
from tidyemg.frames.sampling import sampling_rate

X = pl.concat([bursts(subject="B", seed=1), bursts(subject="A", seed=2)])
STRIDES = pl.concat(strides_at([0.3, 1.1, 2.0, 2.8], subject) for subject in "AB")


def chain(x):
    return te.envelope(x).pipe(te.normalize_time, STRIDES).pipe(te.normalize_amplitude).pipe(te.fit_synergies, 1)


VERBS = {
    "highpass": lambda x: te.highpass(x, 20),
    "demean": te.demean,
    "rectify": te.rectify,
    "resample": lambda x: te.resample(x, 400),
    "amplitude": lambda x: te.normalize_amplitude(x, "sd"),
    "time": lambda x: te.normalize_time(x, STRIDES),
    "vaf1": lambda x: te.vaf1(te.rectify(x)),
    "chain": chain,
}


@pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)
class TestEveryVerb:
    def test_row_order_does_not_matter(self, verb):
        for other in (shuffled(X), X.reverse(), X.sort("time"), X.sort("muscle", "subject", "time")):
            assert_frame_equal(verb(other), verb(X), check_exact=True)

    def test_other_people_do_not_matter(self, verb):
        assert_frame_equal(verb(X.filter(subject="B")), verb(X).filter(subject="B"), check_exact=True)

    def test_lazy_and_pandas_frames_give_a_plain_frame(self, verb):
        for other in (X.lazy(), X.to_pandas()):
            assert type(verb(other)) is pl.DataFrame
            assert_frame_equal(verb(other), verb(X))

    @pytest.mark.filterwarnings("ignore:Recordings that differ in `trial`")
    def test_identifiers_split_and_keep_their_dtype(self, verb):
        kinds = {"subject": pl.Enum(["B", "A"]), "muscle": pl.Categorical}
        trials = pl.concat(X.with_columns(trial=pl.lit(i, pl.Int8), note=None) for i in (1, 2)).cast(kinds)
        result = verb(trials)
        assert (result.schema["trial"], result.schema["subject"]) == (pl.Int8, kinds["subject"])
        assert result.height == 2 * verb(X).height and result["subject"][0] == "B"

    @pytest.mark.parametrize(
        ("spoil", "message"),
        [
            (lambda x: x.drop("value"), "no column `value`"),
            (lambda x: x.drop("muscle"), "no column `muscle`"),
            (lambda x: x.clear(), "no rows"),
            (lambda x: pl.concat([x, x.tail(1)]), "subject A, muscle SO.*doubled"),
            (lambda x: x.with_columns(x["value"].clone().scatter(11999, np.nan)), "subject A, muscle SO.*NaN"),
            (lambda x: x.with_columns(x["value"].clone().scatter(0, None)), "subject B, muscle TA.*null"),
            (lambda x: x.with_columns(x["time"].clone().scatter(5, None)), "subject B, muscle TA.*missing"),
            (lambda x: x.with_row_index("row"), "`row` changes from sample to sample"),
            (lambda x: x.with_columns(pl.col("value").cast(pl.String)), "must hold numbers"),
        ],
    )
    def test_bad_input_is_named(self, verb, spoil, message):
        with refuses(message):
            verb(spoil(X))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X.filter(pl.col("time") != 1.0), "subject A, muscle SO.*gap in time from 0.999 to 1.001"),
        (X.with_columns(pl.col("time") * 1000), "milliseconds"),
        (X.with_columns(phase=pl.col("time") % 1 < 0.6), "`phase` changes"),
        (X.with_columns(time=pl.col("time") + (pl.col("time") - 1.5).clip(0) * 0.3), "rate changes"),
        (X.filter(pl.col("time") < 0.01), "too few"),
    ],
)
def test_bad_clocks_are_named(x, message):
    with refuses(message):
        te.envelope(x)


def test_an_identifier_that_parts_muscles_is_refused_unless_it_is_side():
    x = te.rectify(noise(muscles="abcd"))
    front = pl.col("muscle") < "c"
    with refuses("`sensor` differs between the muscles of subject A"):
        te.vaf1(x.with_columns(sensor=front))
    assert te.vaf1(x.with_columns(sensor=front), by="subject")["n_muscles"].item() == 4
    assert te.vaf1(x.with_columns(side=front))["n_muscles"].to_list() == [2, 2]
    assert te.vaf1(x.with_columns(unit=front.cast(pl.String)))["n_muscles"].item() == 4


def test_a_channel_is_filtered_like_a_muscle():
    assert np.array_equal(values(te.lowpass(X.rename({"muscle": "channel"}), 9)), values(te.lowpass(X, 9)))


def test_the_same_warning_is_given_twice_and_in_the_singular():
    for _ in range(2):
        with warns("Dropped 1 stride that runs past") as caught:
            te.normalize_time(signal(TA=np.arange(2500)), STRIDES)
        assert len(caught) == 1 and caught[0].filename == __file__


@given(st.sampled_from([100, 1000, 1500, 1925.926, 2000]), st.floats(0, 60), st.sampled_from([5, 6, 9]))
def test_the_rate_survives_rounded_times(rate, start, digits):
    found = sampling_rate((start + np.arange(20000) / rate).round(digits))
    assert found == rate if rate % 1 == 0 else found == pytest.approx(rate, rel=1e-5)


@given(st.lists(st.tuples(st.sampled_from(["a", "b", None]), st.integers(0, 2), st.integers(0, 5)), min_size=1))
def test_split_agrees_with_sorting(rows):
    frame = pl.DataFrame(rows, {"k": pl.String, "j": pl.Int64, "t": pl.Int64}, orient="row")
    runs = split(frame, ["k", "j"], "t")
    assert_frame_equal(runs.frame, frame.sort("k", "j", "t"))
    assert runs.keys.with_columns(len=runs.lengths).rows() == frame.group_by("k", "j").len().sort("k", "j").rows()
