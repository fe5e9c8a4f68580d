import re

import pytest

from kfdr_cli.tables.columns.names import P_HINT, is_raw_p, scale_of

RAW = """
Pr...t.. Pr..Chisq.
P p_val pvals P.Value p-value PVALUE pValue Pr(>Chisq) Pr(>|t|) Prob>F P>|z| p_wald P_BOLT_LMM
pval_nominal neg|p-value HetPVal rawP raw_p unadjusted.p p.value.NA frequentist_add_pvalue
p_uncorrected logrank_p logistic_p LogRankP log2FC_pvalue lognormal.p GSEA_p pv
p_score p.lm p(group) P-trend p_Case_statusPD
"""
NOT_RAW = """
1-p p.value.BY p<0.05
p.adjust p_val_adj adj.pvalue fdr.P padj adj.P.Val adjP pAdj pval_nominal_threshold pos ps pct.1
BP SNP pLI pH TP53 p53 CpG q_value FDR PPEE exp_value snpvalue p_bonferroni P_BH kfdr_padj
-log10(qvalue) logFC LOG(OR)_SE pvalue_rank svalue pcorr
p.ajusted H&B.P.Value H.B.P.Value p-AKT p.AKT.score p_ERK_level p-Tau181
"""


@pytest.mark.parametrize(
    "name", [*RAW.split(), "NOM p-val", "Student's T-test p-value A_B", "p value"]
)
def test_raw_p_values(name):
    assert is_raw_p(name) and re.search(P_HINT, name, re.I)
    assert scale_of(name) == "p"


@pytest.mark.parametrize(
    "name",
    [*NOT_RAW.split(), "FWER p-val", "FDR adjusted p-value", "corr p-value", "-log(B-H p-value)"],
)
def test_lookalikes(name):
    assert not is_raw_p(name)


@pytest.mark.parametrize(
    ("names", "scale"),
    [
        ("LOG10P LOG10_P mlogp neg_log_10_p_value -log10(pvalue) -logP minus_log10_p", "neglog10"),
        (
            "negLog10P mlog10p nlog10p neglog10_pval_EUR PVALUE_MLOG -log(P) log10.p log10pvalue",
            "neglog10",
        ),
        ("LN_P lnP ln(p)", "ln"),
        ("-ln(p) neg_ln_p", "negln"),
        ("-10lgP -10*log10(pvalue) X.10.log10.pvalue. -10logP", "phred"),
        ("trait1_log10p chr10.log10p", "neglog10"),
        ("logP log_p p(log10_dose) Log(P-value) -2logP -2*ln(p) log2p -log2(p)", None),
    ],
)
def test_scales(names, scale):
    for name in names.split():
        assert is_raw_p(name) and re.search(P_HINT, name, re.I), name
        assert scale_of(name) == scale, name
