"""Seeds the product's own random choices: back-offs, names and identifiers all come from `secrets`.

As a script it is the `chirpim` command, with the seed that the environment gives it.
"""

import os
import random
import runpy
import secrets

VARIABLE = "CHIRPIM_TEST_SEED"


def seed_secrets(seed):
    rng = random.Random(seed)
    secrets.randbits, secrets.token_bytes = rng.getrandbits, rng.randbytes


if __name__ == "__main__":
    seed_secrets(os.environ.get(VARIABLE))
    runpy.run_module("chirpim", run_name="__main__", alter_sys=True)
