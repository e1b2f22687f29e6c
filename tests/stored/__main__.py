import json
import pickle

from skhedge._storage.format import FORMAT
from tests.stored import FIRST_HALF, FOLDER, SECOND_HALF, fresh, in_production, play

players = fresh()
for player in players.values():
    play(player, FIRST_HALF)
players |= in_production()
with (FOLDER / f"format{FORMAT}.pickle").open("xb") as file:
    pickle.dump(players, file, protocol=4)
with (FOLDER / f"format{FORMAT}.json").open("x") as file:
    json.dump(
        {name: play(player, SECOND_HALF)[-7:] for name, player in players.items()}, file, indent=1
    )
