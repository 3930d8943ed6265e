"""Phrases for the verbs that only measure something. Settings that are not defaults are added behind them."""

from .phrases import Phrase, Settings, joined, variable, written

#: These measure the gait or the body, so they do not show that a person's EMG was analysed.
OF_GAIT = ("normalize_speed", "joint_torque", "weaker_side", "stride_peaks")
_SENTENCES = {
    "activation_fractals": "Each activation's Higuchi dimension and Hurst exponent were computed",
    "activation_shape": "Each cycle's width at half maximum, centre of activity, peak and mean were computed",
    "activation_variance": "The variance of the cycles was computed",
    "altman_class": "Correlations were graded by Altman's classes",
    "change_scores": "Change was each person's later value minus their earlier one",
    "circular_mean": "Places in the cycle were averaged on the circle",
    "cluster_centroids": "A cluster's centroid was its mean weights, scaled to unit length",
    "cluster_shares": "Each group's synergies were counted in each cluster",
    "cluster_similarity": "The similarity of two synergies was the scalar product of their weights",
    "joint_torque": "Joint torque per kilogram was taken from the peaks of the isometric trials",
    "lyapunov_exponent": "The short-term Lyapunov exponent was computed by Rosenstein's method",
    "match_synergies": "Synergies were paired one to one with the reference's, for the greatest total scalar product",
    "median_spectrum": "The median of the spectra was taken at each frequency",
    "muscle_influence": "The DMC was recomputed without each muscle in turn",
    "muscle_vaf": "The variance that the synergies account for was computed for each muscle",
    "normalize_speed": "Walking speed was normalised to body size",
    "power_anova": "The power of the ANOVA was computed from the non-central F distribution",
    "power_spectrum": "Power spectra were estimated by Welch's method",
    "power_t_test": "The power of the t-test was computed from the non-central t distribution",
    "roc_curve": "Sensitivity and specificity were computed at each threshold, with exact intervals",
    "sparseness": "The sparseness of each synergy was Hoyer's measure",
    "spectrum_summary": "Each spectrum's median frequency, mean frequency and total power were computed",
    "spinal_center": "The centre of activity along the cord was computed at each point of the cycle",
    "stride_peaks": "The maximum, minimum and range of each stride were taken",
    "stride_reliability": "Reliability was estimated for each number of strides by resampling them",
    "synergy_fractionation": "Each reference synergy was built from a person's by non-negative least squares",
    "synergy_merging": "Each synergy was built from the reference's by non-negative least squares",
    "weaker_side": "Each person's weaker leg was chosen",
    "window_rms": "The root mean square (RMS) was computed for each stride",
}


def _saying(sentence: str) -> Phrase:
    return lambda _: sentence


def _multiverse(s: Settings) -> str:
    choices = [
        f"{variable(name)} ({written(list(own) if isinstance(own, dict) else own)})"
        for name, own in s["choices"].items()
    ]
    return f"The analysis was repeated for every {'combination' if choices[1:] else 'choice'} of {joined(choices)}"


PHRASES = {name: _saying(sentence) for name, sentence in _SENTENCES.items()} | {"multiverse": _multiverse}
