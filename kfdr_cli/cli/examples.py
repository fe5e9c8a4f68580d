"""The example that ends each command's help. Each runs from the top of a clone."""

TABLE = "example_data/simulated_deseq2.csv"
MATRIX = "example_data/simulated_matrix.tsv \\\n    --groups example_data/simulated_samples.tsv"
HEADING = "\b\nExample:\n"  # click does not reflow a paragraph that starts with \b


def example(*commands: str) -> str:
    return HEADING + "\n".join(commands)
