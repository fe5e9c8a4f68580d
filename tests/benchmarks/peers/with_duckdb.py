"""Only the p-values go through the window; the table is joined back by position."""

import sys

import duckdb

source, target = sys.argv[1:]
db = duckdb.connect()
db.execute("CREATE TABLE t AS FROM read_csv(?, delim = '\t', all_varchar = true)", [source])
db.execute("""
    CREATE TABLE added AS
    WITH p AS (SELECT rowid AS i, TRY_CAST(P AS DOUBLE) AS p FROM t),
    ranked AS (SELECT i, p, row_number() OVER (ORDER BY p) AS r FROM p)
    SELECT CASE WHEN p IS NOT NULL THEN least(1, min(p * (SELECT count(p) FROM p) / r)
        OVER (ORDER BY r DESC ROWS UNBOUNDED PRECEDING)) END AS padj
    FROM ranked ORDER BY i
""")
db.execute(f"""
    COPY (SELECT t.*, padj, padj <= 0.05 AS reject FROM t POSITIONAL JOIN added)
    TO '{target}' (FORMAT csv, DELIMITER '\t', NULLSTR 'NA')
""")
print(db.execute("SELECT count(*) FROM added WHERE padj <= 0.05").fetchone()[0])
