"""BACnet's engineering units, and a point map's names for them."""

NO_UNITS = "no-units"
MAP_UNITS = {
    "percent": "%",
    "percent-relative-humidity": "%",
    "kilowatts": "kW",
    "watts": "W",
    "megawatts": "MW",
    "tons-refrigeration": "tons",
    "btus-per-hour": "Btu/h",
    "kilo-btus-per-hour": "kBtu/h",
    "kilowatt-hours": "kWh",
    "watt-hours": "Wh",
    "megawatt-hours": "MWh",
    "ton-hours": "ton-hours",
    "btus": "Btu",
    "kilo-btus": "kBtu",
    "mega-btus": "MMBtu",
    "degrees-celsius": "C",
    "degrees-fahrenheit": "F",
    "degrees-kelvin": "K",
    "liters-per-second": "L/s",
    "liters-per-minute": "L/min",
    "cubic-meters-per-hour": "m3/h",
    "cubic-meters-per-second": "m3/s",
    "us-gallons-per-minute": "gpm",
    "watts-per-square-meter": "W/m2",
}


def bacnet_unit(map_unit: str) -> str:
    return next((theirs for theirs, ours in MAP_UNITS.items() if ours == map_unit), NO_UNITS)
