"""Every threshold of the quality checks, with its reason. The manual's page on quality shows this table."""

from dataclasses import dataclass, field
from typing import Any


def _set(value: float, rule: str, reason: str) -> Any:
    return field(default=value, metadata={"rule": rule, "reason": reason})


@dataclass(frozen=True)
class Thresholds:
    """The defaults. A verb replaces the few that are its arguments."""

    # Lost samples
    stuck_time: float = _set(
        0.05,
        "A value that is held for so many seconds is a dropout.",
        "Wireless sensors hold their last value over a lost packet, for up to 30 ms in good recordings.",
    )
    zero_time: float = _set(
        0.02, "A zero that is held for so many seconds is a dropout.", "Recorders write zeros where they have no data."
    )
    longest_rest: float = _set(
        1.2,
        "An envelope, or a coarsely quantised lead, may rest at one value for so many seconds.",
        "A walking muscle works at least once in every stride.",
    )
    # Leads
    max_clipped: float = _set(
        0.02,
        "A lead is clipped if a larger share of its samples piles up at its extremes.",
        "Less than that takes only the tips off the largest bursts.",
    )
    max_hum: float = _set(
        0.2,
        "A lead hums if mains lines hold a larger share of its power.",
        "In good leads they held at most 7%.",
    )
    min_modulation: float = _set(
        2,
        "A lead or a stride has bursts if its loud stretches exceed its quiet ones by this factor.",
        "Steady noise gives about 1.4, and good leads gave 2.3 or more.",
    )
    max_modulation: float = _set(
        250,
        "A lead whose loud stretches exceed its quiet ones by more is doubtful.",
        "The cleanest good leads gave 180. A lead that makes and breaks contact gives more.",
    )
    min_tilt: float = _set(
        1.5,
        "A lead, or a stretch of one, is noise if its spectrum's tilt is less.",
        "An amplifier's noise has a level spectrum, with a tilt of 1. Good leads gave 1.9 to several hundred.",
    )
    tonic_tilt: float = _set(
        3.5,
        "A lead without bursts is a muscle that never rests if its tilt is at least this, and is otherwise noise.",
        "Open inputs gave up to 3, and all but two good leads more than 3.5.",
    )
    max_fault_share: float = _set(
        0.1,
        "A lead fails as a whole if loud noise or dead signal fills a larger share of its time.",
        "A shorter fault costs only its own strides.",
    )
    max_slow_ratio: float = _set(
        70,
        "A lead is ruled by movement artefact if its slow ratio is larger.",
        "What is left of the artefact after a 40 Hz high-pass then outweighs the EMG. Good leads had at most 57.",
    )
    max_spike_share: float = _set(
        0.5,
        "Artefact also rules a lead with a larger share of energy in spikes. Near both limits, the signs add up.",
        "A burst lasts longer than a spike. Good leads had at most 0.4.",
    )
    max_correlation: float = _set(
        0.8,
        "The smaller of two leads that correlate more closely is a copy.",
        "Cross-talk between good leads gave up to 0.56.",
    )
    faint_ratio: float = _set(
        20,
        "A lead is faint if it is so many times smaller than the recording's larger leads.",
        "An open input is that faint. A weak muscle can be too, so size alone flags no lead.",
    )
    doubt_margin: float = _set(
        1.5,
        "A lead is doubtful if a measure comes within this factor of the threshold that would flag it.",
        "Good and bad leads overlap there, so a person should look.",
    )
    # Strides
    artefact: float = _set(
        4,
        "A stride has an artefact if its peak is so many times the usual peak.",
        "The peaks of good strides seldom differ by a factor of three.",
    )
    silent_ratio: float = _set(
        5,
        "A stride, or part of one, has no signal if it is so many times quieter than usual.",
        "A lead that loses its electrode falls to the amplifier's noise, which is below a resting muscle's level.",
    )
    shortest_fault: float = _set(
        0.4,
        "Silence or noise must last so many seconds to count as a failed lead.",
        "A shorter stretch has too few samples to tell its spectrum, or to tell it from a pause.",
    )
    rest_known_after: float = _set(
        1.5,
        "Silence at the end of a recording is judged only if the recording lasts so many strides.",
        "A shorter recording may show the muscle's rest for the first time at its end.",
    )
    missed_event: float = _set(
        1.7,
        "A stride that lasts so many times the median has a missed event.",
        "One missed heel strike doubles the duration.",
    )
    longest_stance: float = _set(
        0.85,
        "A stance that takes a larger share of its stride is odd.",
        "Stance takes about 60% in usual walking, and up to 80% in very slow walking.",
    )
    # Envelopes, in the synergy verbs
    steady_depth: float = _set(
        0.2,
        "An envelope has no bursts if its depth is less. For a single stride, the limit is half of this.",
        "The envelope of noise has a depth of 0.1 to 0.3, and that of a walking muscle 0.25 to 2.",
    )
    rough_depth: float = _set(
        0.33,
        "An envelope that is not smooth is judged only if its samples' SD is a smaller share of their mean.",
        "Averaging over tenths of a stride makes any rough series look steady.",
    )
    shallow_depth: float = _set(
        0.4,
        "A leg looks like noise if its median depth is less, and its pattern is weak.",
        "Noise with a few spikes reaches this depth.",
    )
    weak_pattern: float = _set(
        0.2,
        "A pattern is weak if a smaller share of the variance repeats from stride to stride.",
        "In a walking muscle, most of the variance repeats.",
    )
    no_pattern: float = _set(
        0.05,
        "A leg, or one muscle with enough strides, looks like noise if a smaller share of its variance repeats.",
        "Noise is out of step with the strides, and so is EMG that was cut at the wrong events.",
    )
    enough_strides: float = _set(
        8,
        "One muscle's pattern is judged only from so many strides or more.",
        "In fewer, a weak muscle's pattern is often lost by chance.",
    )
    uneven_ratio: float = _set(
        10,
        "An envelope is uneven if one stride is so many times as strong as another.",
        "Only a failing lead or padding changes a stride's mean that much.",
    )
    dominant_ratio: float = _set(
        15,
        "A muscle dominates if it is so many times as large as the median muscle.",
        "It then holds nearly all of the variance that synergies are fitted to.",
    )
    max_missing: float = _set(
        0.05,
        "A recording is sparse if a larger share of it is masked, or half of one muscle.",
        "Masking raises VAF, and from here on that can lower DMC by several points.",
    )


DEFAULTS = Thresholds()
