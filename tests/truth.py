"""Independent values to test against. Nothing here calls tcoerce."""

import itertools

import numpy as np

ALPHA = 0.01
# Dirichlet eigenvalues of the regular hexagon of side 1, from the tables of the lappy project.
HEXAGON_MU = [7.155339133926055, 18.1316778655, 18.1316778655, 32.4518575144, 32.4518575144]
HEXAGON = [(np.cos(j * np.pi / 3), np.sin(j * np.pi / 3)) for j in range(6)]
L_SHAPE = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]


def box_modes(size=(1, 1), boundary="soft", alpha=ALPHA, highest=40):
    """For each mode, ascending: λ of e_h, and the nematic term per unit β with n along x."""
    numbers = range(1 if boundary == "soft" else 0, highest)
    waves = np.array(list(itertools.product(numbers, repeat=len(size)))) * np.pi / np.array(size)
    mu = (waves**2).sum(axis=1)
    order = np.argsort(mu, kind="stable")
    return (alpha * mu**2 + mu)[order], (mu * waves[:, 0] ** 2)[order]


def box_constants(k, beta=0.0, **box):
    """The continuous i*, γ₀, γ, inf-sup constant and sharp β."""
    values, nematic = box_modes(**box)
    whole = (values + beta * nematic - k**2) / (1 + values)
    rising = (values < k**2) & (nematic > 0)
    return {
        "index": int((values < k**2).sum()),
        "gamma0": (abs(values - k**2) / (1 + values)).min(),
        "gamma": (np.sign(values - k**2) * whole).min(),
        "inf_sup": abs(whole).min(),
        "sharp": ((k**2 - values[rising]) / nematic[rising]).min(initial=np.inf),
    }
