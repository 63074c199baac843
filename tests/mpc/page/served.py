"""The real service and the simulated BMS in lockstep, with the API on a loopback port for a browser."""

import threading
from dataclasses import replace

from mpc.examples import config_dir
from mpc.service.access import Tokens
from mpc.service.server import ApiServer, Listener
from mpc.site.plant_file import load_site
from plant_models.plant import Plant
from tests.mpc.service.rig import LOOK, OPERATE, REFERENCE, Rig

TOKENS = Tokens(OPERATE, LOOK)


class Served(Rig):
    """`hang_up` stops the HTTP server, and `listen` brings it back on the same port."""

    def __init__(self, state, tokens=TOKENS, planner=None, **options):
        self._planner = planner
        super().__init__(state, **options)
        self._port, self._thread = 0, None
        self.listen(tokens)

    def start_service(self, tokens=None):
        self.site = replace(self.site, planner=self._planner or self.site.planner)
        super().start_service(tokens)

    def listen(self, tokens=TOKENS):
        listener = Listener.open("127.0.0.1", self._port, tokens)
        self.url, self._port = listener.url, listener.socket.getsockname()[1]
        self._server = ApiServer(self.service, tokens, listener)
        self._thread = threading.Thread(target=self._server.serve_until_stopped, daemon=True)
        self._thread.start()

    def hang_up(self):
        self._server.should_exit = True
        self._thread.join(60)

    def close(self):
        self.hang_up()
        super().close()


def site_with(chillers, arrangement="chiller-upstream", absorption=False):
    """The reference site with other chillers, given as {name: whether it makes ice}."""
    base, glycol = REFERENCE.plant.chillers
    share_kw = REFERENCE.plant.rated_kw / len(chillers)
    changes = {
        "chillers": tuple(
            (glycol if makes_ice else base).model_copy(update={"name": name, "capacity_kw": share_kw})
            for name, makes_ice in chillers.items()
        ),
        "loop": REFERENCE.plant.loop.model_copy(update={"arrangement": arrangement}),
        "absorption": load_site(config_dir() / "absorption.toml").plant.absorption if absorption else None,
    }
    return replace(REFERENCE, plant=Plant(store=REFERENCE.plant.store, **changes))
