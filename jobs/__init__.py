"""Example jobs, one folder each."""
