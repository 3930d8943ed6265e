"""Muscles' labels. Their meanings here are model-labelled."""

from pathlib import Path

import polars as pl
import pytest
from helpers import refuses

import tidyemg as te

LISTED = pl.read_csv(Path(__file__).parent / "inputs" / "labels.csv")
MORE = {
    "Jambier antérieur gauche": "left tibialis_anterior",
    "Droit fémoral droit": "right rectus_femoris",
    "Droit antérieur": "rectus_femoris",
    "Grand fessier": "gluteus_maximus",
    "Vaste Int": "vastus_medialis",
    "Long fibulaire": "peroneus_longus",
    "Gemelo interno izquierdo": "left gastrocnemius_medialis",
    "Tensor de la fascia lata": "tensor_fasciae_latae",
    "Sóleo direito": "right soleus",
    "Glúteo médio esq": "left gluteus_medius",
    "Bicipite femorale dx": "right biceps_femoris",
    "Tibiale anteriore SX": "left tibialis_anterior",
    "Großer Gesäßmuskel links": "left gluteus_maximus",
    "M. soleus re": "right soleus",
    "glut_med1_l": "left gluteus_medius",
    "bifemsh_r": "right biceps_femoris_brevis",
    "ercspn_l": "left erector_spinae",
    "intobl_r": "right internal_oblique",
    "Right Gastrocnemius Media": "right gastrocnemius_medialis",
    "Left Semitendin": "left semitendinosus",
    "Tibialis Po": "tibialis_posterior",
    "R TRAPEZIUS MIDDLE FIBERS: EMG 1": "right trapezius_transversalis",
    "PecMaj": "pectoralis_major",
    "L FLEXOR CARPI RADIALIS": "left flexor_carpi_radialis",
}


def standard(*labels):
    return te.standardize_muscles(pl.DataFrame({"muscle": labels})).rows()


def meanings(*labels):
    return [" ".join(filter(None, row)) for row in standard(*labels)]


@pytest.mark.parametrize(("label", "side", "muscle"), LISTED.rows())
def test_listed_labels(label, side, muscle):
    assert meanings(label) == [f"{side or ''} {muscle}".strip()]


@pytest.mark.parametrize(("label", "meaning"), MORE.items())
def test_languages_models_and_short_names(label, meaning):
    assert meanings(label) == [meaning]


def test_the_other_labels_settle_a_last_letter():
    assert meanings("GasL", "GasM") == ["gastrocnemius_lateralis", "gastrocnemius_medialis"]
    assert meanings("GasL", "GasR") == ["left gastrocnemius", "right gastrocnemius"]
    assert meanings("Vastus L", "Vastus M") == ["vastus_lateralis", "vastus_medialis"]
    assert meanings("TAL", "TAR") == meanings("TA G", "TA D") == ["left tibialis_anterior", "right tibialis_anterior"]
    with refuses("vastus_intermedius or vastus_medialis"):
        standard("VastInt", "VastExt")


@pytest.mark.parametrize(
    "label",
    ["Semi", "Triceps", "quad_fem_r", "pect_r", "Delta", "Long", "Heel", "Tibia", "Sole", "Femur", "RF E", "Lat"],
)
def test_what_is_unclear_is_not_mapped(label):
    with refuses("names="):
        standard(label)


def test_names_as_a_table():
    x = pl.DataFrame({"muscle": ["c1", "c2"]})
    table = pl.DataFrame({"label": ["c1", "c2"], "side": ["L", None], "muscle": ["soleus", "deltoid"]})
    assert te.standardize_muscles(x, table).rows() == [("left", "soleus"), (None, "deltoid")]
    with refuses("two meanings"):
        te.standardize_muscles(x, table.with_columns(label=pl.lit("c1")))


def test_an_l_may_be_a_level_or_a_head():
    assert meanings("ES L3", "Multifidus L5 R") == ["erector_spinae", "right multifidus"]
    assert meanings("M Gastroc", "L Gastroc") == ["gastrocnemius_medialis", "gastrocnemius_lateralis"]
    assert meanings("Peroneus L", "Peroneus B") == ["peroneus_longus", "peroneus_brevis"]
    assert meanings("R_GAS_M", "R_GAS_L") == ["right gastrocnemius_medialis", "right gastrocnemius_lateralis"]
    assert meanings("Upper Trap", "L Trap") == ["trapezius_descendens", "trapezius_ascendens"]
    assert meanings("L Trap", "R Trap") == ["left trapezius", "right trapezius"]
    assert meanings("Tibial anterior E", "Reto femoral E") == ["left tibialis_anterior", "left rectus_femoris"]
