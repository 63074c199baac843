"""What a point map leaves the service unable to see. Such a map is still accepted."""

from dataclasses import dataclass

from bms_gateway.point_map import PointMap
from bms_gateway.roles import chiller_point
from plant_models.plant import Plant


@dataclass(frozen=True)
class BlindSpot:
    text: str
    risks_comfort: bool = False  # the service then keeps a standing alarm in auto


def blind_spots(plant: Plant, point_map: PointMap) -> list[BlindSpot]:
    """Each gap, with the points that would close it. Those that put the building at risk come first."""
    mapped = point_map.by_name.keys()

    def without(*roles: str) -> str:
        return ", ".join(c.name for c in plant.chillers if not any(chiller_point(c.name, r) in mapped for r in roles))

    has_water_side = {"flow_l_s", "supply_c", "return_c"} <= mapped
    witnesses = bool({"cooling_kw", "cooling_kwh"} & mapped) + has_water_side + (not without("cooling_kw", "power_kw"))
    warmth = "is only inferred from return_c" if "return_c" in mapped else "cannot be seen"
    silent = without("running", "fault")
    gaps = (
        ("supply_c" not in mapped, True, f"warm supply water {warmth}; map supply_c"),
        (silent, True, f"a trip of {silent} is at best inferred from the meters; map running and fault"),
        ("cooling_call" not in mapped, False, "a call for cooling cannot be seen while the load is shut off, unless "
         "chilled water keeps flowing; map cooling_call"),
        ("bms_heartbeat" not in mapped, False, "frozen data is noticed only after ten minutes or more; "
         "map bms_heartbeat"),
        (witnesses < 2, False, "nothing can check the load meter; map flow_l_s, supply_c and return_c, or each "
         "chiller's cooling_kw or power_kw"),
        (not {"site_kw", "site_kwh"} & mapped, False, "the site's demand cannot be seen; map site_kw or site_kwh"),
        (not {"soc", "stored_kwh"} & mapped, False, "the ice is known only by an energy balance; map soc"),
    )  # fmt: skip
    return [BlindSpot(text, risks_comfort) for is_open, risks_comfort, text in gaps if is_open]
