"""Verbs that belong together. Each one's docstring links to the others."""

_GROUPS = """
read_emg read_events read_channels list_channels standardize_muscles
read_table table_one
from_wide as_cycles read_emg
envelope highpass lowpass rectify demean
bandpass highpass lowpass notch
notch remove_mains
resample integrate fill_gaps
check_quality review_quality stride_quality flag_strides drop_flagged plot_quality
plot_signal check_quality
events_from_force events_from_markers make_strides
make_strides select_strides normalize_time cut_windows
normalize_time pool_trials normalize_amplitude plot_cycles
stride_measures normalize_speed stride_peaks symmetry
joint_torque weaker_side
find_bursts place_bursts burst_timing plot_bursts
cocontraction variance_ratio symmetry
spinal_map spinal_center plot_spinal_map
make_corridors corridor_deviation plot_cycles report_person
fit_synergies weights activations vaf_curve
fit_synergies threshold_rule linear_rule cross_validation_rule shuffle_rule
weights plot_weights sparseness
activations plot_activations activation_shape activation_variance
vaf_curve plot_vaf_curve muscle_vaf
muscle_vaf threshold_rule
synergy_interval synergy_counts plot_weights
fit_temporal fit_space_by_time plot_loadings
activation_fractals lyapunov_exponent
cluster_synergies cluster_centroids cluster_shares cluster_similarity
cluster_shares plot_shares
cluster_similarity similarity_test weights_test
match_synergies synergy_merging synergy_fractionation fit_activations
vaf1 dmc make_norms dmc_interval plot_dmc
dmc_interval plot_dmc_interval report_person
stride_reliability plot_stride_reliability dmc_interval
muscle_influence plot_muscle_influence dmc_interval
coherence shuffled_coherence pool_coherence band_coherence band_area plot_coherence
coherence_map plot_coherence_map coherence_test coherence
cumulant pool_cumulant plot_cumulant coherence
power_spectrum spectrum_summary median_spectrum plot_spectrum
window_rms cut_windows
describe circular_mean change_scores table_one
t_test wilcox_test t_test_summary plot_groups
equivalence_test bayes_factor t_test
anova_test contrast_test adjust_p
kruskal_test dunn_test friedman_test
shapiro_test levene_test
chisq_test fisher_test
cor_test altman_class plot_scatter
icc bland_altman plot_bland_altman
roc_auc roc_curve plot_roc
spm_test plot_spm plot_cycles
spm_test effect_curves plot_effect_curves
fit_pca pca_scores plot_components
power_t_test power_anova
fit_linear fit_mixed fit_glm
fit_logistic fit_multinomial fit_ordinal
tidy glance augment plot_forest
predict prediction_interval
marginal_means contrast_test plot_means
check_model plot_model
lr_test compare_models anova_test
show report_table report_text save_table
record report_methods report_exclusions save_table
record exclude report_exclusions plot_flow
save_plot theme_tidyemg
map_files multiverse
multiverse plot_multiverse
"""


def related(name: str) -> list[str]:
    groups = [group for line in _GROUPS.splitlines() if name in (group := line.split())]
    return list(dict.fromkeys(other for group in groups for other in group if other != name))
