"""The nociceptive withdrawal reflex: an individual assessment of central hyperexcitability."""
