import sys

import pandas as pd
from statsmodels.stats.multitest import fdrcorrection

source, target = sys.argv[1:]
table = pd.read_csv(source, sep="\t", engine="pyarrow")
tested = table["P"].notna()
table.loc[tested, "padj"] = fdrcorrection(table.loc[tested, "P"].to_numpy())[1]
table["reject"] = table["padj"] <= 0.05
packing = {"method": "gzip", "compresslevel": 1} if target.endswith(".gz") else None
table.to_csv(target, sep="\t", index=False, na_rep="NA", compression=packing)
print(table["reject"].sum())
