"""The priors of the Bayesian model."""

from dataclasses import dataclass, fields

from .._errors import check_number


@dataclass(frozen=True)
class Priors:
    """Weakly informative priors. They are stated in days, and treat all variants alike.

    Where no `Priors` is given, the two for growth are smaller for monthly data by half, and for
    longer periods in proportion to a week.

    Attributes:
        growth: The standard deviation of log γ per day between any two variants. The default
            puts Omicron's 0.24 over Delta at 1.2 deviations.
        level: The standard deviation of the log odds of any two variants in the middle of the
            data. That of the trend over half the span is added to it in quadrature, so that a
            variant may arrive at any time.
        concentration: The median of φ, with overdispersion. A period of N sequences has
            (N + φ) / (1 + φ) times the multinomial's variance.
        concentration_sd: The standard deviation of the log φ that locations have in common.
        concentration_spread: That of a location's log φ about it.
        growth_spread: With partial pooling, the median of the standard deviation between
            locations of log γ per day.
        level_spread: The same, for the log odds in the middle of the data.
        spread_sd: The standard deviation of the log of those two.
        noise: With autocorrelation, the median of the noise's standard deviation in the log odds.
        noise_sd: The standard deviation of its log. The logit of the noise's correlation over one
            period is normal, with a mean of 0.5 and a standard deviation of 1.5.
    """

    growth: float = 0.2
    level: float = 5.0
    concentration: float = 400.0
    concentration_sd: float = 2.0
    concentration_spread: float = 1.0
    growth_spread: float = 0.01
    level_spread: float = 0.7
    spread_sd: float = 1.0
    noise: float = 0.2
    noise_sd: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(f"The prior's {field.name}", getattr(self, field.name))
