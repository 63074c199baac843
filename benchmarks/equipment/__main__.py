"""Prints how far the tower model and imported chillers are from EnergyPlus: python -m benchmarks.equipment"""

from benchmarks.equipment import chiller, rig, tower

_SUMMER = (5, 1, 9, 30)


def main() -> None:
    print("| Tower | Weather | Hours | Leaving water, RMS | Worst | Fan energy | Fan power, RMS |\n" + "|---" * 7 + "|")
    for model in tower.MODELS:
        for city, weather in (("Chicago", rig.CHICAGO), ("Miami", rig.MIAMI)):
            hours, rms_k, worst_k, energy, rms = tower.compare(model, weather, _SUMMER)
            print(f"| {model} | {city} | {hours} | {rms_k:.2f} K | {worst_k:.2f} K | {energy:+.1%} | {rms:.1%} |")
    print("\n| Chiller | Energy | Power, RMS | Worst |\n" + "|---" * 4 + "|")
    for title, source in chiller.CHILLERS.items():
        errors = chiller.compare(*source)
        print(f"| {title} | {errors.energy:+.1%} | {errors.rms:.1%} | {errors.worst:.1%} |")


if __name__ == "__main__":
    main()
