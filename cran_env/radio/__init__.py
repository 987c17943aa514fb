"""The radio model: what regularized zero-forcing achieves for given gains and powers."""
