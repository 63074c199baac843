"""What may be asked of a replay."""

from typing import Literal, get_args

from pydantic import Field

from plant_models.plant import Plant
from plant_models.settings import Settings

Rule = Literal["store-priority", "chiller-priority", "demand-limit"]
Strategy = Literal["mpc", Rule, "no-storage", "best-rule"]
Sensitivity = Literal["estimate", "replay", "off"]  # how the saving on a plant that is 10% off is found
RULES: tuple[Rule, ...] = get_args(Rule)
STRATEGIES: tuple[Strategy, ...] = ("mpc", *RULES, "no-storage")  # replayed unless others are asked for


class ReplayOptions(Settings):
    start: str | None = None  # a local day or time; earlier rows are the forecaster's history
    end: str | None = None  # exclusive
    strategies: tuple[Strategy, ...] = Field(default=STRATEGIES, min_length=1)
    forecast: Literal["own", "perfect"] = "own"
    start_soc: float = Field(default=0.5, ge=0, le=1)
    plant_model: Literal["reduced", "detailed"] = "reduced"
    tune_rules: bool = True  # the hours that the plant file's [rules] table leaves out

    # What the predictive controller gets wrong. The rules are local controls, and see the plant as it is.
    weather_error_k: float = Field(default=0.0, ge=0, le=15)  # RMS error of the weather forecast
    late_measurements: bool = False  # loads are known only once their step has ended
    sensor_noise: float = Field(default=0.0, ge=0, le=0.5)  # RMS, as a fraction of each load, and of a full store
    seed: int = Field(default=0, ge=0)

    # How the simulated plant differs from its file, for every strategy.
    true_store_scale: float = Field(default=1.0, ge=0.2, le=5)
    true_cop_scale: float = Field(default=1.0, ge=0.5, le=2)
    true_capacity_scale: float = Field(default=1.0, ge=0.5, le=2)

    def true_plant(self, filed: Plant) -> Plant:
        """The plant that is simulated."""
        return filed.corrected(self.true_store_scale, self.true_cop_scale, capacity_scale=self.true_capacity_scale)
