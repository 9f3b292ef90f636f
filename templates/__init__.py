"""Pages, style, fonts and translations of the certificate."""
