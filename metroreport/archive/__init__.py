"""The archive: plain folders that outlive this program, chained by their hashes."""
