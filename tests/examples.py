"""A call of every verb."""

import polars as pl
from helpers import CHILDREN, FATIGUE

import tidyemg as te


def frames(folder):
    """One result of each verb that returns a frame of its own columns."""
    sim = te.simulate_cohort({"a": 3, "b": 3}, n_strides=6, rate=500, mechanics=True, label_groups=True)
    emg, strides, everyone, k = sim.emg, te.make_strides(sim.events), pl.lit(True), CHILDREN
    cycles = te.normalize_amplitude(te.normalize_time(te.envelope(emg), strides, points=21))
    windows, fit, slow = (
        te.cut_windows(emg, strides, {"w": (0, 0.2)}),
        te.fit_synergies(cycles, 4),
        FATIGUE.filter(speed="slow"),
    )
    clusters, coh, spectrum = (
        te.cluster_synergies(fit, 4, restarts=2),
        te.coherence(windows, [("GM", "SO")]),
        te.power_spectrum(emg),
    )
    model, spm, one = (
        te.fit_linear(k, "vaf1 ~ speed"),
        te.spm_test(cycles.filter(muscle="TA"), "value ~ group"),
        fit.head(1),
    )
    force = pl.DataFrame({"subject": "A", "side": "left", "channel": "KE", "trial": 1, "time": [0, 1], "value": [0, 9]})
    torque = te.joint_torque(force, pl.DataFrame({"subject": ["A"], "mass": 9, "segment_length": 0.3}))
    emg.head(9).write_csv(folder / "emg.csv")
    sim.events.write_csv(folder / "events.csv")
    corridors = te.make_corridors(cycles.drop("group"), coverage=0.8)
    calls = {
        "read_emg read_channels list_channels": [folder / "emg.csv"],
        "read_events": [folder / "events.csv"],
        "check_quality integrate power_spectrum": [emg],
        "review_quality": [emg.filter(subject="S01"), folder / "review.html"],
        "events_from_force events_from_markers": [sim.channels],
        "make_strides": [sim.events],
        "flag_strides stride_measures": [strides],
        "normalize_time stride_quality": [emg, strides],
        "drop_flagged": [emg, te.check_quality(emg)],
        "pool_trials": [cycles.with_columns(trial=1)],
        "as_cycles": [cycles],
        "vaf1 fit_synergies stride_peaks": [cycles],
        "dmc_interval stride_reliability muscle_influence": [cycles, everyone],
        "fit_activations": [cycles, one],
        "muscle_vaf": [cycles, fit],
        "weights activations vaf_curve sparseness activation_shape activation_fractals lyapunov_exponent": [fit],
        "activation_variance": [fit, "strides"],
        "dmc": [te.vaf1(cycles), everyone],
        "make_norms": [fit, ""],
        "match_synergies synergy_merging synergy_fractionation": [fit, one],
        "cluster_centroids cluster_shares cluster_similarity similarity_test weights_test": [clusters],
        "cumulant shuffled_coherence window_rms": [windows],
        "band_area band_coherence": [coh],
        "pool_coherence": [coh, "group"],
        "pool_cumulant": [te.cumulant(windows, [("GM", "SO")], limit="nominal"), "group"],
        "spectrum_summary": [spectrum],
        "median_spectrum": [spectrum, "group"],
        "t_test wilcox_test kruskal_test dunn_test levene_test anova_test describe circular_mean table_one": [
            k,
            "vaf1 ~ sex",
        ],
        "contrast_test": [k, "vaf1 ~ sex", "sex"],
        "shapiro_test": [k, "vaf1"],
        "chisq_test fisher_test": [k, "sex ~ impaired"],
        "fit_glm": [k.with_columns(y=pl.int_range(pl.len()) % 4), "y ~ sex"],
        "fit_ordinal": [k.with_columns(y=pl.int_range(pl.len()) % 4), "y ~ sex"],
        "cor_test fit_linear bayes_factor": [k, "vaf1 ~ speed"],
        "roc_auc roc_curve fit_logistic fit_multinomial": [k, "impaired ~ vaf1"],
        "friedman_test icc bland_altman": [slow, "beta ~ time"],
        "fit_mixed": [slow, "beta ~ time + (1 | subject)"],
        "tidy glance augment lr_test report_text check_model": [model],
        "marginal_means": [te.fit_linear(k, "vaf1 ~ sex"), "sex"],
        "equivalence_test": [k, "vaf1 ~ sex", 0.1],
        "predict prediction_interval": [model, k.select("speed")],
        "compare_models": [te.fit_linear(k, "vaf1 ~ 1"), model],
        "weaker_side": [torque],
        "find_bursts": [emg],
        "place_bursts burst_timing": [te.find_bursts(emg), strides],
        "cocontraction": [cycles, [("TA", "SO")]],
        "variance_ratio spinal_map synergy_counts": [cycles.filter(subject="S01")],
        "spinal_center": [te.spinal_map(cycles)],
        "symmetry": [pl.DataFrame({"subject": "A", "side": ["left", "right"], "y": 1}), "y"],
        "synergy_interval fit_temporal": [cycles.filter(subject="S01"), 4],
        "fit_space_by_time": [cycles.filter(subject="S01"), 3, 4],
        "corridor_deviation": [cycles, corridors],
        "coherence_map": [emg, strides, [("GM", "SO")]],
        "coherence_test": [coh.drop("group"), "subject"],
    }
    found = {name: getattr(te, name)(*arguments) for names, arguments in calls.items() for name in names.split()}
    found |= {"cut_windows": windows, "cluster_synergies": clusters, "coherence": coh, "joint_torque": torque}
    found |= {"spm_test": spm, "tidy of spm_test": te.tidy(spm), "augment of spm_test": te.augment(spm)}
    components = te.fit_pca(cycles, 1)
    found |= {"effect_curves": te.effect_curves(spm), "fit_pca": components, "pca_scores": te.pca_scores(components)}
    found |= {"power_t_test": te.power_t_test(n=9, power=0.8), "power_anova": te.power_anova(groups=2, n=9, power=0.8)}
    with te.record() as steps:
        te.normalize_time(emg.filter(pl.col("time") < 5), strides)
    found["report_exclusions"] = te.report_exclusions(steps)
    found["make_corridors"] = corridors
    found["change_scores"] = te.change_scores(slow, "beta ~ time", before="before", after="after")
    found["t_test_summary"] = te.t_test_summary(found["describe"], "mean ~ sex", sd="sd")
    return found
