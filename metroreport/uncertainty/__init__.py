"""What every method shares: Type B terms, coverage, capabilities and conformity decisions."""
