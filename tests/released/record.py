"""What the release recorded, and the vines that it saved."""

import json
from pathlib import Path

import numpy as np

import pccmodels as pcc

FOLDER = Path(__file__).parent
_RECORD = json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))
SIGNATURES = _RECORD["signatures"]
RESULTS = _RECORD["results"]

MIXED = pcc.Vine.dvine(
    ["Zürich", "EUR/USD", "a b", "東京", "e", "f"],
    [
        [
            pcc.Gaussian(0.6),
            pcc.StudentT(-0.4, 4.5),
            pcc.Clayton(1.5, rotation=90),
            pcc.Gumbel(1.8, rotation=180),
            pcc.Frank(-3.0),
        ],
        [pcc.Joe(1.6, rotation=270), pcc.Plackett(4.0), pcc.BB1(0.4, 1.3), pcc.BB6(1.2, 1.3)],
        [pcc.BB7(1.3, 0.5), pcc.BB8(2.5, 0.7), pcc.Tawn(0.4, 0.9, 2.0, rotation=90)],
        [pcc.Independence(), pcc.Gaussian(-0.1)],
    ],
)
BY_POSITION = pcc.Vine.cvine(
    [2, 0, 1],
    [[pcc.Gaussian(0.6), pcc.StudentT(-0.4, 4.5)], [pcc.Frank(np.linspace(-2, 2, 4))]],
)
UNFITTED = pcc.Vine.dvine(["x", "y"], pcc.StudentT(nu=4))
SAVED = {
    "format_1_families.json": MIXED,
    "format_1_positions.json": BY_POSITION,
    "format_1_unfitted.json": UNFITTED,
}
