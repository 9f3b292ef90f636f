"""Keys, PAdES signatures and their validation: bytes in, bytes out."""
