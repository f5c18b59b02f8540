# A phone in a car finds an LTE-like cell: one symbol of 64 carriers, 15 kHz apart.
sample_rate_hz: 960k
carrier_hz: 2G
oscillator_ppm: 5
speed_kmh: 60
channel: ETU
snr_db: 9
preamble_samples: 64
search_samples: 480
false_alarm_rate: 1e-3
timing_tolerance_samples: 2
offset_tolerance_hz: 3k
trials: 2000
