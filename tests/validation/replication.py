"""Holds the loci of earlier GWAS against those of later and larger ones. No simulation.

`python -m tests.validation.replication` gives the figures of docs/evidence.md. It fails unless
each kind of locus is confirmed more often than chance explains.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import binomtest, norm

import kfdr_cli
from tests.support import ROOT
from tests.validation.verdicts import FALSE_ALARM, report

FOLDER = ROOT.parent / "shared" / "real" / "replication"
NEAR = 500_000
KINDS = ("p<5e-8", "k=1", "k=5")
# Each earlier study, its later one, and whether that has other samples.
PAIRS = {
    "cd_ukbb": ("later_ibd_2023", True),
    "uc_ukbb": ("later_ibd_2023", True),
    "dbp_2011": ("later_dbp_ukb", True),
    "bodyfat_2011": ("later_bodyfat_ukb", True),
    "cd_finngen7": ("later_ibd_2023", False),
    "cd_iibdgc": ("later_ibd_2023", False),
    "uc_iibdgc": ("later_ibd_2023", False),
    "cad_2015": ("later_cad_2022", False),
}
TOO_CLOSE_IN_SIZE = ("covid_hosp_r5", "later_covid_r6")
OTHER_ANCESTRY = "leads_bmi_bbj_2017"


def read(name):
    return pd.read_csv(FOLDER / f"{name}.tsv.gz", sep="\t", dtype={"CHR": str})


def manifest():
    table = pd.read_csv(FOLDER / "manifest.tsv", sep="\t")
    return table.set_index(table["file"].str.removesuffix(".tsv.gz"))


def spelled(table):
    return table["CHR"].str.removeprefix("chr").replace("23", "X").to_numpy()


def in_mhc(table):
    return (spelled(table) == "6") & table["POS"].between(25e6, 35e6).to_numpy()


def is_confirmed(places, later):
    apart = np.abs(places["POS"].to_numpy()[:, None] - later["POS"].to_numpy())
    near = ((spelled(places)[:, None] == spelled(later)) & (apart <= NEAR)).any(axis=1)
    return near | (in_mhc(places) & in_mhc(later).any())  # it is one locus


def loci_in(study, n_tests):
    return kfdr_cli.discoveries(study, loci="500kb", one_locus="MHC", k=5, n_tests=n_tests)


def loci_of(name, later_name):
    """The study's loci, its summary, and the share of its weakest variants that are confirmed."""
    study, later = read(name), read(later_name)
    loci = loci_in(study, int(manifest()["n_tests"][name]))
    summary = loci.attrs.pop("kfdr")
    loci["confirmed"] = is_confirmed(loci, later)
    loci["kind"] = loci["kfdr_found_by"].where(loci["kfdr_shoulder_of"].isna(), "shoulder")
    weakest = study[(study["P"] > study["P"].max() / 2) & ~in_mhc(study)]
    return loci, summary, is_confirmed(weakest, later).mean()


def out_of(confirmed):
    return f"{int(confirmed.sum())} of {len(confirmed)}"


def by_kind(loci):
    return [out_of(loci["confirmed"][loci["kind"] == kind]) for kind in KINDS]


def study_of_loci():
    """Gives the lines of the manual's table, and the verdicts."""
    found = {name: loci_of(name, later) for name, (later, _) in PAIRS.items()}
    lines = {}
    for name, (loci, summary, chance) in found.items():
        lines[name] = [*by_kind(loci), f"{chance:.0%}"]
        on_x = (spelled(loci) == "X").sum()
        bound = summary["real_at_least"]
        print(f"{name}: {out_of(loci['confirmed'])}; at least {bound} real; {on_x} on X")
    verdicts = []
    for label, names in (
        ("all", list(PAIRS)),
        ("other samples", [n for n in PAIRS if PAIRS[n][1]]),
    ):
        loci = pd.concat([found[name][0].assign(chance=found[name][2]) for name in names])
        further = loci[loci["kind"].isin(KINDS[1:])]
        lines[label] = [*by_kind(loci), f"{further['chance'].mean():.0%}"]
        expected = sum(found[name][1]["expected_false"] for name in names)
        shoulders = out_of(loci["confirmed"][loci["kind"] == "shoulder"])
        loci = loci[loci["kind"] != "shoulder"]
        missed = (~loci["confirmed"]).sum()
        print(f"{label}: {missed} unconfirmed; {expected:.0f} expected false; echoes {shoulders}")
        for kind, own in loci.groupby("kind"):
            test = binomtest(own["confirmed"].sum(), len(own), own["chance"].mean(), "greater")
            verdicts.append(
                (
                    test.pvalue < FALSE_ALARM,
                    f"{label}, {kind}: {out_of(own['confirmed'])} confirmed",
                )
            )
    loci, _, chance = loci_of(*TOO_CLOSE_IN_SIZE)
    lines[TOO_CLOSE_IN_SIZE[0]] = [*by_kind(loci), f"{chance:.0%}"]
    return lines, verdicts


def study_of_leads():
    """Clumped leads replicate if their z in an independent study has p < 0.05, and their sign."""
    studies = manifest().query("role == 'leads'")
    found = {}
    for name, n_tests in studies["n_tests"].items():
        leads = kfdr_cli.discoveries(read(name), k=5, n_tests=int(n_tests))
        leads.attrs.clear()
        leads["kind"] = leads["kfdr_found_by"].where(leads["P"] >= 5e-8, KINDS[0])
        found[name] = leads.assign(confirmed=leads["Z_REP"] > norm.isf(0.025))
    other = found.pop(OTHER_ANCESTRY)
    return {"one ancestry": by_kind(pd.concat(found.values())), OTHER_ANCESTRY: by_kind(other)}


def cost_of_guessing(name):
    """Guesses the number of tests from the p-values next to the cut, as if they were all null."""
    study, stated = read(name), int(manifest()["n_tests"][name])
    guessed = 2000 * int(study["P"].between(0.0005, 0.001).sum())
    counts = [len(loci_in(study, n_tests)) for n_tests in (stated, guessed)]
    return f"{name}: a guess of {guessed / stated:.2f} n gives {counts[1]} loci for {counts[0]}"


def main():
    if not FOLDER.is_dir():
        print(f"SKIP the replication of loci: {FOLDER} is absent")
        return 0
    lines, verdicts = study_of_loci()
    for name, cells in (lines | study_of_leads()).items():
        print("|", " | ".join([name, *cells]), "|")
    print(*map(cost_of_guessing, PAIRS), sep="\n")
    return report(verdicts, uses_real_data=False)


if __name__ == "__main__":
    sys.exit(main())
