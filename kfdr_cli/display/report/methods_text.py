"""The paragraph for a paper's methods section, and its citations."""

from kfdr_cli.display.wording import guarantee
from kfdr_cli.errors import counted
from kfdr_cli.results.summary import Summary
from kfdr_cli.stats.procedures.methods import METHODS

REFERENCES = {
    "Sarkar and Guo, 2009": "Sarkar, S. K. and Guo, W. (2009). On a generalized false discovery "
    "rate. Annals of Statistics 37. arXiv:0906.3091.",
    "Benjamini and Hochberg, 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Benjamini and Yekutieli, 2001": "Benjamini, Y. and Yekutieli, D. (2001). The control of the "
    "false discovery rate in multiple testing under dependency. Annals of Statistics 29, "
    "1165-1188.",
    "Lehmann and Romano, 2005": "Lehmann, E. L. and Romano, J. P. (2005). Generalizations of the "
    "familywise error rate. Annals of Statistics 33, 1138-1154.",
    "Guo and Romano, 2007": "Guo, W. and Romano, J. P. (2007). A generalized Sidak-Holm procedure "
    "and control of generalized error rates under independence. Statistical Applications in "
    "Genetics and Molecular Biology 6.",
    "Westfall and Young, 1993": "Westfall, P. H. and Young, S. S. (1993). Resampling-Based "
    "Multiple Testing. Wiley.",
}
PAPER = "Sarkar and Guo, 2009"
# A method that is not listed is named as kfdr names it, and is defined in the paper.
DESCRIPTIONS = {
    "sarkar-guo": ("k-FDR Procedure 1", PAPER),
    "sarkar-guo-adaptive": ("k-FDR Procedure 2", PAPER),
    "sarkar-guo-resampled": ("a resampled form of k-FDR Procedure 1", PAPER),
    "bh": ("the Benjamini-Hochberg procedure", "Benjamini and Hochberg, 1995"),
    "by": ("the Benjamini-Yekutieli procedure", "Benjamini and Yekutieli, 2001"),
    "holm": ("the generalized Holm procedure", "Lehmann and Romano, 2005"),
    "bonferroni": ("the generalized Bonferroni procedure", "Lehmann and Romano, 2005"),
    "guo-romano": ("the generalized Sidak-Holm procedure", "Guo and Romano, 2007"),
    "westfall-young": ("a single-step permutation procedure", "Westfall and Young, 1993"),
}
DRAWN_FROM = {
    "matrix": "null draws with the correlation of the data matrix",
    "permutations": "permutations of the sample labels",
    "tables": "repeats of the analysis on shuffled labels",
}


def methods_text(summary: Summary) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    name, k, rate = summary["method"], summary["k"], summary["error_rate"]
    description, source = DESCRIPTIONS.get(name, (f"the procedure {name}", PAPER))
    others = f", lambda = {summary['lambda']:g}" if METHODS[name].adaptive else ""
    others += f", n0 = {summary['n0']:,}" if summary["n0"] else ""
    families = summary["families"]
    within = (
        f", separately within each of {counted(len(families), 'family', 'families')}"
        if families
        else ""
    )
    sentences = [
        f"The p-values of {counted(summary['n_tests'], 'test')} were adjusted{within} with "
        f"{description} ({source}), as implemented in kfdr {summary['kfdr_version']} "
        f"(k = {k}, alpha = {summary['alpha']:g}{others})."
    ]
    if summary["matrix"] and summary["matrix"].get("test"):
        sentences.insert(0, f"Permutation p-values were computed for {summary['matrix']['test']}.")
    if summary["min_p"]:
        sentences.append(f"P-values below {summary['min_p']:g} were set to that value.")
    if summary["draws"]:
        drawn_from = DRAWN_FROM[summary["draws_from"]]
        drawn_from += "" if summary["seed"] is None else f" (seed {summary['seed']})"
        sentences.append(
            f"Dependence between tests was estimated from {summary['draws']:,} {drawn_from}."
        )
    if summary["guarantee_applies"]:
        sentences += [
            f"The procedure aims to control the {rate if k > 1 else rate.removeprefix('k-')} "
            f"({PAPER}).",
            guarantee(summary),
            f"It rejected {summary['n_rejected']:,}, of which an estimated "
            f"{summary['expected_false'] or 0:,.1f} are false.",
        ]
    else:
        sentences.append(
            f"It rejected {summary['n_rejected']:,}, but the p-values do not appear to meet the "
            "conditions of the procedure, so no error rate can be claimed."
        )
    return " ".join(sentences), [REFERENCES[key] for key in dict.fromkeys((PAPER, source))]
