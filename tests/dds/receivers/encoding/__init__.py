"""Encodes a RINEX recording again as a receiver would send it. It shares no code with the decoders."""
