"""t_test.py MATRIX SHEET: a t-test for each gene. It stands in for your own analysis."""

import sys

import pandas as pd
from scipy.stats import ttest_ind

matrix, sheet = (pd.read_csv(path, sep="\t", index_col=0) for path in sys.argv[1:])
first, second = (matrix[samples.index] for _, samples in sheet.groupby("group"))
p = ttest_ind(first, second, axis=1).pvalue
pd.Series(p, matrix.index, name="pvalue").to_csv(sys.stdout, sep="\t")
