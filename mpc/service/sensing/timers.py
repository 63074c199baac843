"""How long each machine has been on or off, erring towards "not long", so that minimum run times hold."""

from dataclasses import dataclass

from plant_models.modes import ChillerState

LONGEST_BLIND_S = 300.0  # no chiller stops and starts again unseen in so short a time


@dataclass
class RunTimer:
    """What is reported wins, except that an order counts from when it is given until the machine has obeyed it."""

    on: bool | None = None
    for_s: float = 0.0
    asked: bool | None = None
    unheeded_s: float | None = None  # how long ago an order was given that the machine has yet to obey

    @property
    def state(self) -> ChillerState:
        return ChillerState() if self.on is None else ChillerState(self.on, self.for_s)

    def ask(self, on: bool | None) -> None:
        """None while the BMS has the plant."""
        if on is None:
            self.unheeded_s = None
        elif on != self.asked and on != self.on:
            self.on, self.for_s, self.unheeded_s = on, 0.0, 0.0
        self.asked = on

    def see(self, running: bool | None, elapsed_s: float) -> None:
        if self.unheeded_s is not None:
            self.unheeded_s = None if running in (None, self.on) else self.unheeded_s + elapsed_s
        elif running is not None and running != self.on:
            self.on, self.for_s = running, 0.0
        else:
            self.for_s = self.for_s + elapsed_s if 0 <= elapsed_s <= LONGEST_BLIND_S else 0.0
