"""What the analyses return: frozen records that can describe and draw themselves."""
