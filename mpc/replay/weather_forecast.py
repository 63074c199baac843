"""The weather forecasts that were issued at the time, which a replay can plan on in place of the weather that came."""

from collections.abc import Callable

from mpc.control.controller import epoch_seconds
from mpc.control.horizon import WEATHER
from mpc.control.inputs import Track
from mpc.inputs.options import DataOptions
from mpc.inputs.series import Series
from plant_models.arrays import Ints
from plant_models.errors import InputError


def read_weather_forecast(read: Callable[[DataOptions, list[str]], Series], for_data: DataOptions) -> Series:
    """The data's columns and units are those of another file. A gap stays one, as it was for the controller."""
    try:
        return read(
            DataOptions(files=for_data.files, elevation_m=for_data.elevation_m, long_gaps="keep"), ["dry_bulb_c"]
        )
    except InputError as error:
        said, has_cure, _ = str(error).partition("; name its column with --column")
        raise InputError(
            f"the weather forecast: {said}{has_cure and '; head its column dry_bulb_c or dry_bulb_f'}"
        ) from error


def forecast_tracks(forecast: Series, replayed_s: Ints) -> dict[str, Track]:
    table, start_s = forecast.table, epoch_seconds(forecast.table)
    if start_s[0] > replayed_s[-1] or start_s[-1] < replayed_s[0]:
        raise InputError(
            f"the weather forecast runs from {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}, "
            "and so covers none of the days that are replayed"
        )
    return {n: Track(start_s, start_s + forecast.step_s, table[n].to_numpy(float)) for n in WEATHER if n in table}
