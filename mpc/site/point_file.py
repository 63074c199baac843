"""The point map that a plant file names."""

from pathlib import Path

from bms_gateway.default_map import default_point_map
from bms_gateway.fit import misfits
from bms_gateway.point_map import POINTS_FORMAT, PointMap
from mpc.inputs.toml_file import read_toml, validate
from mpc.site.plant_file import Site
from plant_models.errors import InputError


def load_points(site: Site, path: Path | None = None) -> PointMap:
    """The map at `path`, or the plant file's, or else the default one. It is checked against the plant."""
    path = path or site.points_path
    if path is None:
        return default_point_map(site.plant)
    table = read_toml(path)
    if isinstance(written := table.get("format"), int) and written > POINTS_FORMAT:
        raise InputError(f"{path}: format = {written}, but this ice-mpc reads format {POINTS_FORMAT}; upgrade it")
    point_map = validate(PointMap, table, path)
    if found := misfits(site.plant, point_map):
        raise InputError("\n".join(f"{path}: {misfit}" for misfit in found))
    return point_map
