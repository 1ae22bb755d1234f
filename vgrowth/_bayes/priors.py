"""The priors of the Bayesian model."""

from dataclasses import dataclass, fields

from .._errors import check_number


@dataclass(frozen=True)
class Priors:
    """The priors of `sample`. They are weakly informative, and treat all variants alike.

    Growth is stated per day, whatever the period of the data. If `sample` is given no `Priors`, it
    shrinks `growth` and `growth_spread` for slow data: by about half for monthly data, and for
    longer periods by the ratio of a week to the period.

    Parameters
    ----------
    growth : float, default 0.2
        The standard deviation of the log advantage per day between any two variants. Omicron's 0.24
        over Delta is 1.2 standard deviations.
    level : float, default 5.0
        The standard deviation of the log odds of any two variants in the middle of the data. The
        variance of the trend over half the time span is added to its square, so that a variant may
        arrive at any time.
    concentration : float, default 400.0
        With overdispersion, the median of the concentration φ. The counts of a period with N
        sequences have (N + φ) / (1 + φ) times the multinomial's variance.
    concentration_sd : float, default 2.0
        The standard deviation of the log φ that the locations have in common.
    concentration_spread : float, default 1.0
        The standard deviation of a location's log φ about that common value.
    growth_spread : float, default 0.01
        With partial pooling, the prior median of the standard deviation between locations of the
        log advantage per day.
    level_spread : float, default 0.7
        The same for the log odds in the middle of the data.
    spread_sd : float, default 1.0
        The standard deviation of the logarithm of those two spreads.
    noise : float, default 0.2
        With autocorrelation, the prior median of the standard deviation of the noise in the log
        odds.
    noise_sd : float, default 1.0
        The standard deviation of its logarithm. The logit of the noise's correlation over one
        period has a fixed normal prior, with mean 0.5 and standard deviation 1.5.

    Examples
    --------
    >>> import vgrowth as vg
    >>> sceptical = vg.Priors(growth=0.05)  # For vg.sample(counts, priors=sceptical).
    >>> sceptical.growth, sceptical.level
    (0.05, 5.0)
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
