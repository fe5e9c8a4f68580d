"""The works that a report may cite."""

from typing import NamedTuple


class Citation(NamedTuple):
    in_text: str
    in_full: str


PAPER = Citation(
    "Sarkar and Guo, 2009",
    "Sarkar, S. K. and Guo, W. (2009). On a generalized false discovery rate. Annals of "
    "Statistics 37, 1545-1565. arXiv:0906.3091.",
)
BH_1995 = Citation(
    "Benjamini and Hochberg, 1995",
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, "
    "289-300. doi:10.1111/j.2517-6161.1995.tb02031.x.",
)
BY_2001 = Citation(
    "Benjamini and Yekutieli, 2001",
    "Benjamini, Y. and Yekutieli, D. (2001). The control of the false discovery rate in multiple "
    "testing under dependency. Annals of Statistics 29, 1165-1188. doi:10.1214/aos/1013699998.",
)
LR_2005 = Citation(
    "Lehmann and Romano, 2005",
    "Lehmann, E. L. and Romano, J. P. (2005). Generalizations of the familywise error rate. "
    "Annals of Statistics 33, 1138-1154. doi:10.1214/009053605000000084.",
)
GR_2007 = Citation(
    "Guo and Romano, 2007",
    "Guo, W. and Romano, J. P. (2007). A generalized Sidak-Holm procedure and control of "
    "generalized error rates under independence. Statistical Applications in Genetics and "
    "Molecular Biology 6, article 3. doi:10.2202/1544-6115.1247.",
)
WY_1993 = Citation(
    "Westfall and Young, 1993",
    "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley, New York.",
)
SIMES_1986 = Citation(
    "Simes, 1986",
    "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of significance. "
    "Biometrika 73, 751-754. doi:10.1093/biomet/73.3.751.",
)
DR_1999 = Citation(
    "Devlin and Roeder, 1999",
    "Devlin, B. and Roeder, K. (1999). Genomic control for association studies. Biometrics 55, "
    "997-1004. doi:10.1111/j.0006-341X.1999.00997.x.",
)
