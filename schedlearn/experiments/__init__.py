"""The paper's systems and figures."""
