"""The paper's procedures and their rivals: from sorted p-values to adjusted ones."""
