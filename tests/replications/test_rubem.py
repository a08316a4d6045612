"""The study file of Rubem (2006), on the losses of the one index that we share with her."""

import pytest

from support.paths import ROOT

STUDY = ROOT / "examples/rubem.toml"


def test_the_losses_of_the_ibovespa(here, reference_data):
    # Her blocks count from the first day, and the last whole one of 66 days ends here.
    flags = ["--series", "IBOVESPA", "--side", "long", "--end", "2004-11-17", "--draws", 0]
    fits = here.json("fit", STUDY, reference_data / "data/emerging_indices.csv", *flags)["fits"]
    empirical, plain, _, local, _ = fits
    chosen = {each["name"]: each["estimate"] for each in local["parameters"]}
    assert (chosen["block"], chosen["r"], chosen["bandwidth"]) == (66, 2, 4)
    # Tables 6.5 and 6.7. Her quotes are from another vendor.
    assert [each["estimate"] for each in plain["parameters"][:2]] == pytest.approx(
        [0.04828, 0.02037], rel=0.02
    )
    assert [each["var"] for each in empirical["risk"]] == pytest.approx([0.1110, 0.0667, 0.0385], rel=0.02)
