"""The choices that shape the ensemble. `python -m benchmarks.ablation` shows what each is worth."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class EngineSettings:
    # Before any evidence: the odds of the laws against the pretrained forecaster. A law is specific if it is a kind's
    # or a plug-in's own, or if the list of laws was narrowed, since someone then knew how this fleet wears.
    generic_law_odds: float = 0.01
    specific_law_odds: float = 1.0

    # Trials on lower levels: the fleet is cut back to these shares of its ages. For the root of the number of units
    # tried, an advantage in log error moves the log odds by so much: among the laws, and between them and the network.
    trial_cuts: tuple[float, ...] = (0.5, 0.8)
    sharpness_among_laws: float = 2.0
    sharpness_against_pretrained: float = 0.3
    most_trial_units: int = 25  # units of one fleet err alike, so more add nothing
    untried_law_error: float = 0.25  # of ln(ln(life / age))

    # A path that is near its end counts as this share of a failure. It counts less as the 90 % interval of its log
    # life widens to the given width, and as its progress falls through the given range.
    near_failure_worth: float = 0.7
    near_failure_width: float = 0.3
    near_failure_progress: tuple[float, float] = (0.4, 0.7)
    most_completed: int = 40  # such paths are replayed with a drawn life

    # The fleet's history has half of its greatest share after this many failures beyond the first.
    history_half_worth: float = 4.0
    most_history_share: float = 1.0
    # For a path whose likely lives could not have been seen yet, the history loses their share, times the root of the
    # fleet's excess of such shares, times this.
    censoring_discount: float = 1.0
    unseen_by_chance: float = 1.5  # over the root of (ended units + 1), it is the mean share that is no excess
    truncation_prior_paths: float = 3.0  # so many further paths count in that mean, each with a share of 0
    most_beyond_history: float = float("inf")  # the longest forecast that is pooled with the history's, as a multiple
    laws_fade_by: float = 6.0  # failures; from then on the laws are weighted within the history alone
    strange_distance: float = 3.0  # beyond this distance from the ended paths, a path's share of history falls

    # Stacking: each unit sharpens the weights by so much, and weights by single error count as so many units.
    stacking_sharpness: float = 0.4
    stacking_prior_units: float = 15.0
    laws_stacked: int = 1  # those with the least held-out error, besides the specific ones
    learner_odds: float | None = None  # of the learners against the rest, before any evidence; else one for each
    skew: float = 0.5  # the power of the held-out errors' lopsidedness that the interval takes on
    long_side: float = 0.88  # a factor on the interval above the median, which the logarithm exaggerates
    pretrained_width_units: float = 0.0  # the network's width counts as so many units in the stack's own

    # Plants have more ways to fail than any simulator, so the network runs long: by so many of its own deviations.
    pretrained_bias: float = 0.04

    # Pooled forecasts gain this share of the variance between them. An unfamiliar path's stretch has a cap.
    disagreement_share: float = 0.5
    most_unfamiliar_stretch: float = 2.0

    def led_by_learners(self) -> "EngineSettings":
        """For a path with no limit that shows only part of what the learners see, as one index of many sensors does.

        The network then knows less than they do, and is blind to a failure mode that the path does not show. So it is
        one member of the stack, and draws no lives: the learners estimate their own. Where it stands in for lives
        that are yet to be seen, its forecast is bounded.
        """
        return replace(
            self,
            most_completed=0,
            history_half_worth=1e-9,
            most_history_share=1.0,
            laws_fade_by=2.0,
            strange_distance=1e9,
            most_beyond_history=2.0,
            learner_odds=10.0,
            pretrained_width_units=2.0,
        )
